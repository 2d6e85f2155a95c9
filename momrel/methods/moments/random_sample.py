"""The sampling rule: Monte Carlo estimates of the moments, from N independent samples of u.

    E[R^k] ≈ (1/N) Σ R(u_j)^k

Source: OpenTURNS theory guide, "Estimating moments with Monte Carlo".
"""

import numpy as np

from momrel.methods.moments.rules import Evaluator, Summary, powers_of
from momrel.runtime import streams


class SampledMomentsTuning:
    """Tuned constants of the sampling rule."""

    # Batch means. More groups would give a steadier error, but bias each group's higher moments.
    groups = 16
    # The mean given u_i is found in bins that are 0.025 wide, so that a response hardly varies
    # within one. They reach to ±6, and the rare sample beyond that joins the last bin.
    bins = 480
    reach = 6


def summarise_sample(
    evaluate: Evaluator, samples: int, seed: int, most_undefined: float
) -> tuple[Summary, list[Summary], int]:
    """Return the summary of all samples, those of the groups, and the number that had no value.

    The groups' scatter shows the error. Up to the share `most_undefined` may be left out.
    """
    random, size = streams.SAMPLED_MOMENTS.open(seed), len(evaluate.source.axes)
    about, sums, binned = None, [], np.zeros(1)
    counts = [
        samples // SampledMomentsTuning.groups + (k < samples % SampledMomentsTuning.groups)
        for k in range(min(SampledMomentsTuning.groups, samples))
    ]
    undefined = 0
    for group, count in enumerate(list(counts)):
        total = 0.0
        for start in range(0, count, evaluate.batch):
            u = random.standard_normal((size, min(evaluate.batch, count - start)))
            drawn, (u, values) = u.shape[1], evaluate.drop_undefined(u)
            counts[group] -= drawn - u.shape[1]
            undefined += drawn - u.shape[1]
            if undefined and (undefined >= most_undefined * samples or not values.size):
                assert evaluate.first_undefined
                raise evaluate.first_undefined
            about = np.median(values, axis=1) if about is None else about
            values = values - about[:, None]
            total = total + powers_of(values).sum(axis=2)
            # Each bin of each u_i keeps its count, and the sums of the values and their squares.
            bins = (
                np.clip(
                    (u + SampledMomentsTuning.reach)
                    * (SampledMomentsTuning.bins / (2 * SampledMomentsTuning.reach)),
                    0,
                    SampledMomentsTuning.bins - 1,
                ).astype(np.intp)
                + SampledMomentsTuning.bins * np.arange(size)[:, None]
            )
            rows = [np.ones(u.shape[1]), *values, *values**2]
            binned = binned + [
                np.bincount(bins.ravel(), np.tile(row, size), size * SampledMomentsTuning.bins)
                for row in rows
            ]
        sums.append(np.asarray(total))
    assert about is not None
    samples -= undefined
    in_bin, (firsts, seconds) = binned[0], binned[1:].reshape(2, len(about), -1)
    # Products of two different samples in a bin are free of the noise in its mean.
    squares = np.where(in_bin > 1, (firsts**2 - seconds) / np.maximum(in_bin - 1, 1), seconds)
    shift = np.sum(sums, axis=0)[0] / samples
    effects = np.maximum(
        0,
        squares.reshape(len(about), size, SampledMomentsTuning.bins).sum(axis=2).T / samples
        - shift**2,
    )
    groups = [
        Summary.of_powers(about, total / count, effects)
        for total, count in zip(sums, counts, strict=True)
    ]
    return Summary.of_powers(about, np.sum(sums, axis=0) / samples, effects), groups, undefined
