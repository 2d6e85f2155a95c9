"""The sampling rule, which takes the moments of N independent samples of u:

    E[R^k] ≈ (1/N) Σ R(u_j)^k

Source: OpenTURNS theory guide, "Estimating moments with Monte Carlo".
"""

import numpy as np

from momrel.methods.moments.rules import Evaluator, Summary, powers_of
from momrel.runtime import streams

# These are tuned. More groups would give a steadier error, but bias each group's higher moments.
GROUPS = 16
# The mean given u_i is found in bins that are 0.025 wide, so that a response hardly varies within
# one. They reach to ±6, and the rare sample beyond that joins the last bin.
_BINS, _REACH = 480, 6


def summarise_sample(evaluate: Evaluator, samples: int, seed: int) -> tuple[Summary, list[Summary]]:
    """Return the summary of all samples, and those of the groups, whose scatter shows the error."""
    random, size = streams.SAMPLED_MOMENTS.open(seed), len(evaluate.source.axes)
    about, sums, binned = None, [], np.zeros(1)
    counts = [samples // GROUPS + (k < samples % GROUPS) for k in range(min(GROUPS, samples))]
    for count in counts:
        total = 0.0
        for start in range(0, count, evaluate.batch):
            u = random.standard_normal((size, min(evaluate.batch, count - start)))
            values = evaluate(u, may_repeat=False)
            about = np.median(values, axis=1) if about is None else about
            values = values - about[:, None]
            total = total + powers_of(values).sum(axis=2)
            # Each bin of each u_i keeps its count, and the sums of the values and their squares.
            bins = (
                np.clip((u + _REACH) * (_BINS / (2 * _REACH)), 0, _BINS - 1).astype(np.intp)
                + _BINS * np.arange(size)[:, None]
            )
            rows = [np.ones(u.shape[1]), *values, *values**2]
            binned = binned + [
                np.bincount(bins.ravel(), np.tile(row, size), size * _BINS) for row in rows
            ]
        sums.append(np.asarray(total))
    assert about is not None
    tally, (firsts, seconds) = binned[0], binned[1:].reshape(2, len(about), -1)
    # Products of two different samples in a bin are free of the noise in its mean.
    squares = np.where(tally > 1, (firsts**2 - seconds) / np.maximum(tally - 1, 1), seconds)
    shift = np.sum(sums, axis=0)[0] / samples
    effects = np.maximum(
        0, squares.reshape(len(about), size, _BINS).sum(axis=2).T / samples - shift**2
    )
    groups = [
        Summary.of_powers(about, total / count, effects)
        for total, count in zip(sums, counts, strict=True)
    ]
    return Summary.of_powers(about, np.sum(sums, axis=0) / samples, effects), groups
