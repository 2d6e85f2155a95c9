"""Estimated moments of some responses with their errors, and the warnings that those call for."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from momrel.numerics import Array
from momrel.results import Caution


class Response(NamedTuple):
    """Which rows of the source are its. One that is random itself has three: m, s and m² + s²."""

    name: str
    row: int
    is_random: bool = False


class Estimate(NamedTuple):
    """The arrays have a row for each response: mean, std, skewness and kurtosis."""

    rule: str
    points: int | None
    evaluations: int
    moments: Array
    effects: Array  # variances, with a row for each response and a column for each axis
    grid_error: Array  # from the number of points or samples; NaN where it is not known
    interaction_error: Array
    other_std: Array  # that of the reduced function, where the rule's own is found otherwise

    @property
    def error(self) -> Array:
        return np.hypot(self.grid_error, self.interaction_error)

    @np.errstate(all="ignore")
    def excess(self, error: Array) -> Array:
        """For each response, an error over the largest that does not matter."""
        _, std, skewness, kurtosis = self.moments.T
        allowed = np.array(
            [0.02 * std, 0.02 * std, 0.15 * np.fmax(1, np.abs(skewness)), 0.15 * kurtosis]
        ).T
        ratios: Array = np.nan_to_num(
            error / np.maximum(allowed, 1e-9 * np.abs(self.moments)), posinf=1e9
        )
        return np.where(std == 0, 1e9, ratios.max(axis=1))  # it may vary between the points


def cautions(estimate: Estimate, responses: Sequence[Response]) -> Iterator[Caution]:
    rule, (grid, mixed) = (
        estimate.rule,
        map(estimate.excess, (estimate.grid_error, estimate.interaction_error)),
    )
    for k, (name, _, _) in enumerate(responses):
        std, other = estimate.moments[k, 1], estimate.other_std[k]
        if std == 0:
            yield Caution(
                "rule-inaccurate",
                f"{name} does not vary at the rule's points; if it varies elsewhere, try --rule "
                "sampling",
            )
            continue
        if mixed[k] > 1 or abs(other - std) > 0.05 * std:
            better = "bivariate" if rule == "univariate" else "full or sampling"
            also = (
                f" (the reduced function has a std of {other:.4g}, not {std:.4g})"
                if abs(other - std) > 0.05 * std
                else ""
            )
            yield Caution(
                "interactions",
                f"the variables act together in {name}, so the {rule} rule is unreliable for "
                f"it{also}; use --rule {better}",
            )
        if grid[k] > 1:
            advice = "more --samples" if rule == "sampling" else "more --points, or --rule sampling"
            yield Caution(
                "rule-inaccurate",
                f"the moments of {name} have not settled, as happens with a kink or a heavy tail; "
                f"see their errors, and try {advice}",
            )
        if np.isnan(estimate.error[k, 0]):
            yield Caution(
                "rule-inaccurate",
                f"the error in the moments of {name} is not known, since its check has no value at "
                "some point or would pass the budget",
            )
