"""Estimated moments of some responses with their errors, and the warnings that those call for."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from momrel.errors import listing
from momrel.methods.moments.rules import Summary
from momrel.methods.problem import Uneven
from momrel.numerics import Array
from momrel.warnings import Caution

_HUGE_EXCESS = 1e9  # Stands for infinity, and is beyond every threshold.


class AllowedError:
    """Tolerances of estimated moments. The first three judge what matters to an engineer."""

    # Error in the mean and the std, as a share of the std.
    mean_and_std = 0.02
    # Relative error in the skewness and the kurtosis, which converge slowly.
    shape = 0.15
    # Relative difference between the stds from two ways of reducing a response.
    std_difference = 0.05
    # A relative error that is always allowed, since sums lose digits.
    negligible = 1e-9
    # A std below this share of the mean is rounding error in a constant.
    constant = 1e-14


class Response(NamedTuple):
    """A named response, and its first row in the source.

    One that is random even when u is given has three rows: its mean m, its std s, and m² + s².
    """

    name: str
    row: int
    is_random: bool = False


class MomentEstimate(NamedTuple):
    """The result of one rule. Each array has a row for each response.

    The columns of the moments and their errors are the mean, std, skewness and kurtosis.
    """

    rule: str
    points: int | None
    evaluations: int
    moments: Array
    effects: Array  # Each column is the variance that one axis causes alone.
    grid_error: Array  # From too few points or samples. NaN if it is not known.
    interaction_error: Array  # From the terms that dimension reduction leaves out.
    other_std: Array  # The reduced function's std, which differs only for a random response.
    undefined: int = 0  # Number of samples that had no value, and were left out.

    @property
    def error(self) -> Array:
        return np.hypot(self.grid_error, self.interaction_error)

    @np.errstate(all="ignore")
    def excess(self, error: Array) -> Array:
        """Return for each response the largest ratio of a moment's error to the one allowed."""
        _, std, skewness, kurtosis = self.moments.T
        allowed = np.array(
            [
                AllowedError.mean_and_std * std,
                AllowedError.mean_and_std * std,
                AllowedError.shape * np.fmax(1, np.abs(skewness)),
                AllowedError.shape * kurtosis,
            ]
        ).T
        ratios: Array = np.nan_to_num(
            error / np.maximum(allowed, AllowedError.negligible * np.abs(self.moments)),
            posinf=_HUGE_EXCESS,
        )
        # A response that is constant at the rule's points may still vary between them.
        return np.where(std == 0, _HUGE_EXCESS, ratios.max(axis=1))


@np.errstate(all="ignore")
def compute_moments(
    summary: Summary, responses: Sequence[Response], separately: bool = False
) -> Array:
    """Return a row of mean, std, skewness and kurtosis for each response.

    A negative variance gives a std of NaN. With `separately`, a random response has m and m² + s²
    reduced each for itself, as Fu et al. (2022) do.
    """
    rows = []
    for _, row, is_random in responses:
        mean, (variance, third, fourth) = summary.mean[row], summary.central[:, row]
        if is_random:
            third = fourth = np.nan
            if separately:
                variance = summary.mean[row + 2] - mean**2
            else:
                variance += summary.mean[row + 1] ** 2 + summary.central[0, row + 1]
        if abs(variance) < (AllowedError.constant * mean) ** 2:
            variance, third, fourth = 0.0, np.nan, np.nan
        std = np.sqrt(variance)
        rows.append([mean, std, third / std**3, fourth / np.square(variance)])
    return np.array(rows)


def warn_of_uneven(estimate: MomentEstimate, uneven: Sequence[Uneven]) -> Iterator[Caution]:
    """Warn if a rule may miss values of a discrete or piecewise variable, unseen by its error."""
    if uneven and estimate.rule != "sampling":
        yield Caution(
            "rule-inaccurate",
            f"the points of the {estimate.rule} rule may miss values or classes of "
            f"{listing([each.name for each in uneven])}; use --rule sampling",
        )
    # A sample's std has the relative variance (kurtosis − 1)/4n.
    elif rare := [
        e.name
        for e in uneven
        if e.kurtosis - 1 > 4 * estimate.evaluations * AllowedError.mean_and_std**2
    ]:
        yield Caution(
            "rule-inaccurate",
            f"much of the scatter of {listing(rare)} is in values too rare for "
            f"{estimate.evaluations:,} samples; try more --samples",
        )


def cautions(estimate: MomentEstimate, responses: Sequence[Response]) -> Iterator[Caution]:
    """Yield a warning for each response whose error is too large, or is not known."""
    rule = estimate.rule
    if estimate.undefined:
        yield Caution(
            "undefined-samples",
            f"{estimate.undefined:,} of {estimate.evaluations:,} samples have no value and were "
            "left out, so these are the moments of the rest; check roots and logarithms",
        )
    grid_excess = estimate.excess(estimate.grid_error)
    interaction_excess = estimate.excess(estimate.interaction_error)
    for k, (name, _, _) in enumerate(responses):
        std, other = estimate.moments[k, 1], estimate.other_std[k]
        if std == 0:
            yield Caution(
                "rule-inaccurate",
                f"{name} does not vary at the rule's points; if it varies elsewhere, try --rule "
                "sampling",
            )
            continue
        stds_differ = abs(other - std) > AllowedError.std_difference * std
        if interaction_excess[k] > 1 or stds_differ:
            better = "bivariate" if rule == "univariate" else "full or sampling"
            also = (
                f" (the reduced function has a std of {other:.4g}, not {std:.4g})"
                if stds_differ
                else ""
            )
            yield Caution(
                "interactions",
                f"the variables act together in {name}, so the {rule} rule is unreliable for "
                f"it{also}; use --rule {better}",
            )
        if grid_excess[k] > 1:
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
