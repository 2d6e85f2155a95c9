"""Estimated moments of some responses with their errors, and the warnings that those call for."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from momrel.errors import listing
from momrel.methods.moments.rules import Summary
from momrel.methods.problem import Uneven
from momrel.numerics import Array
from momrel.warnings import Caution

# These three are judgements of what matters to an engineer. The mean and the std may be off by the
# first share of the std. The skewness and the kurtosis, which settle slowly, may be off by the
# second share of themselves.
_ALLOWED_ERROR, _ALLOWED_SHAPE_ERROR = 0.02, 0.15
_ALLOWED_STD_DIFFERENCE = 0.05  # Two ways of reducing a response may differ by this share.
_NEGLIGIBLE_ERROR = 1e-9  # This relative error is always allowed, since sums lose digits.
_CONSTANT = 1e-14  # A std below this share of the mean is the rounding of a constant.
_HUGE_EXCESS = 1e9  # This stands for infinity, and is beyond every threshold.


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
    grid_error: Array  # This comes from too few points or samples. It is NaN if it is not known.
    interaction_error: Array  # This comes from what dimension reduction leaves out.
    other_std: Array  # This is the reduced function's, which differs only for a random response.
    undefined: int = 0  # So many samples had no value, and were left out.

    @property
    def error(self) -> Array:
        return np.hypot(self.grid_error, self.interaction_error)

    @np.errstate(all="ignore")
    def excess(self, error: Array) -> Array:
        """Return for each response the largest ratio of a moment's error to the one allowed."""
        _, std, skewness, kurtosis = self.moments.T
        allowed = np.array(
            [
                _ALLOWED_ERROR * std,
                _ALLOWED_ERROR * std,
                _ALLOWED_SHAPE_ERROR * np.fmax(1, np.abs(skewness)),
                _ALLOWED_SHAPE_ERROR * kurtosis,
            ]
        ).T
        ratios: Array = np.nan_to_num(
            error / np.maximum(allowed, _NEGLIGIBLE_ERROR * np.abs(self.moments)),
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
        if abs(variance) < (_CONSTANT * mean) ** 2:
            variance, third, fourth = 0.0, np.nan, np.nan
        std = np.sqrt(variance)
        rows.append([mean, std, third / std**3, fourth / np.square(variance)])
    return np.array(rows)


def warn_of_uneven(estimate: MomentEstimate, uneven: Sequence[Uneven]) -> Iterator[Caution]:
    """Warn where a rule may step over a variable's values, which its own error need not show."""
    if uneven and estimate.rule != "sampling":
        yield Caution(
            "rule-inaccurate",
            f"the points of the {estimate.rule} rule may miss values or classes of "
            f"{listing([each.name for each in uneven])}; use --rule sampling",
        )
    # A sample's std has the relative variance (kurtosis − 1)/4n.
    elif rare := [
        e.name for e in uneven if e.kurtosis - 1 > 4 * estimate.evaluations * _ALLOWED_ERROR**2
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
        stds_differ = abs(other - std) > _ALLOWED_STD_DIFFERENCE * std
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
