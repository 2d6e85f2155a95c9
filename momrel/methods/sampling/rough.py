"""A quick β by importance sampling round given points, for figures that accompany an answer.

It has none of the checks of the sampling methods, so it is never the answer itself.
"""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from momrel.methods.sampling.mixture import Mixture
from momrel.numerics import Array, Mask, normal

if TYPE_CHECKING:
    from numpy.random import Generator


class RoughTuning:
    """Tuned constants of the rough estimate of β."""

    # Each round has twice the samples of the one before.
    first_samples, rounds = 2048, 6
    # The wanted standard error of β, and the largest that is accepted.
    error, most_error = 0.015, 0.05
    # Fewer failures give no reliable error.
    least_failures = 30
    # Share of the samples that the given points keep when the density is refitted.
    kept_share = 0.2


def estimate_beta(
    fails: Callable[[Array], Mask], centres: Array, is_negative: bool, random: "Generator"
) -> float | None:
    """Sample round the rows of `centres`, and refit by cross-entropy until β is good to about 0.02.

    If β `is_negative`, safety is the rare event. The result is None if too few samples show it.
    """
    if is_negative:
        mirrored = estimate_beta(lambda u: ~fails(u), centres, False, random)
        return None if mirrored is None else -mirrored
    fitted = start = Mixture.around(centres)
    log_pf = -float((centres**2).sum(axis=1).min()) / 2
    beta, error = None, math.inf
    for number in range(RoughTuning.rounds):
        mixture = fitted.blend(start, RoughTuning.kept_share).add_defensive_component(log_pf)
        u = np.empty((centres.shape[1], count := RoughTuning.first_samples << number))
        mixture.sample(random.standard_normal((len(u) + 1, count)), u)
        if not (failed := u[:, fails(u)]).size:
            continue
        logs = mixture.log_weights(failed)
        weights = np.exp(logs - logs.max())
        log_pf = float(logs.max()) + math.log(weights.sum() / count)
        if log_pf < 0 and len(weights) >= RoughTuning.least_failures:
            beta = normal.beta_of_log(log_pf)
            cov = math.sqrt(max(weights @ weights / weights.sum() ** 2 - 1 / count, 0))
            if (
                error := cov * math.exp(log_pf - normal.log_pdf(np.array(beta)))
            ) < RoughTuning.error:
                break
        fitted = fitted.refit(failed, weights)
    return beta if error < RoughTuning.most_error else None


def sample_failures(
    fails: Callable[[Array], Mask], centres: Array, random: "Generator"
) -> tuple[Array, Array]:
    """Return some failing points round the rows of `centres`, and their relative weights."""
    mixture, u = (
        Mixture.around(centres),
        np.empty((centres.shape[1], 2 * RoughTuning.first_samples)),
    )
    mixture.sample(random.standard_normal((len(u) + 1, u.shape[1])), u)
    logs = mixture.log_weights(failed := u[:, fails(u)])
    return failed, np.exp(logs - logs.max(initial=-np.inf))


def spread_widely(dimension: int, random: "Generator") -> Array:
    """Return points of twice the standard scatter, which reach about as far as a β of 6."""
    return 2 * random.standard_normal((dimension, RoughTuning.first_samples))
