"""Values that may not be test results: missing-value codes, typing errors and unlabelled means."""

import math
from collections.abc import Iterator

import numpy as np

from momrel.numerics import Array
from momrel.warnings import Caution


class SuspectTuning:
    """Tuned constants of the checks for suspect values."""

    # A usual code is suspect if it lies beyond the other values by this share of their range.
    code_gap = 0.5
    # Any value is suspect at this many widths of the middle 80% from the median, which is ten
    # standard deviations of a normal variable.
    widths = 4
    fewest_for_quantiles = 11
    # In a small sample, a value is compared with the mean and std of the others. It is suspect
    # beyond the Student's t that matches this normal quantile.
    normal_quantile = 3.6
    fewest_for_std = 5
    # It must also lie further out than the lower tail of a Weibull sample, or the upper tail of a
    # Gumbel sample, may reach.
    stds_below = 7
    stds_above = 9
    # A high value must also reach this share of the limit on a log scale. Otherwise it is the
    # ordinary tail of a skewed variable.
    share_in_logarithms = 0.55
    # An unlabelled mean is looked for among the last values, if enough others stand above.
    last_values = 5
    fewest_for_mean = 10
    # It must be written to this share of the std, or too many results would match by chance.
    mean_precision = 0.003


# Loggers, archives and people write these for a value that they do not have.
_NINES = [float("9" * a + "." + "9" * b) for a in range(2, 9) for b in range(5)]
_CODES = np.array([0, -1, -9, -9.9, -9.99, -999.25, 8888, -8888, 32767, -32768, 65535, *_NINES])
_CODES = np.concatenate([_CODES, -np.array(_NINES)])


def find_suspects(name: str, values: Array) -> Iterator[Caution]:
    """Warn of each kind of value that is likely to be no measurement."""
    is_code = np.isin(values, _CODES)
    codes = _find_codes(np.unique(values[is_code]), np.unique(values[~is_code]))
    rest = values[~np.isin(values, codes)]
    for code in codes:
        yield Caution(
            "check-value",
            f"{name}: the value {code:.12g}, in {np.count_nonzero(values == code):,} of "
            f"{len(values):,} rows, lies far from the rest, which are from {rest.min():g} to "
            f"{rest.max():g}; if it is a code for no value, set 'missing' to {code:.12g}",
        )
    if (far := _find_outlier(rest)) is not None:
        low, high = np.quantile(rest[rest != far], [0.1, 0.9])
        yield Caution(
            "check-value",
            f"{name}: the value {far:.12g} lies very far from the rest, most of which are from "
            f"{low:g} to {high:g}; check that it is not a slip, and if it is a code for no value, "
            "name it in 'missing'",
        )
    for count in range(
        max(SuspectTuning.fewest_for_mean, len(values) - SuspectTuning.last_values), len(values)
    ):
        value, above = float(values[count]), values[:count]
        rounding = 0.5 * 10.0 ** -len(f"{value:.12g}".partition(".")[2])
        if abs(value - above.mean()) <= rounding < SuspectTuning.mean_precision * above.std():
            yield Caution(
                "check-value",
                f"{name}: the value {value:g}, near the end, is the mean of those above it; if it "
                "is a summary, remove it or choose the cells with 'range'",
            )


def _find_codes(candidates: Array, others: Array) -> list[float]:
    """Return the usual codes that stand apart from the other values, which are sorted."""
    if len(others) < 2:
        return []
    gaps = np.maximum(others[0] - candidates, candidates - others[-1])
    # Among coarsely rounded values, a gap of a few steps means nothing.
    least = max(SuspectTuning.code_gap * np.ptp(others), 4 * np.diff(others).min())
    return [float(code) for code in candidates[gaps > least]]


def _find_outlier(values: Array) -> float | None:
    """Return the lowest or the highest value if it is too far out for a usual distribution."""
    if len(values) < SuspectTuning.fewest_for_std:
        return None
    low, high = int(values.argmin()), int(values.argmax())
    if _remoteness(values, high) > 1 and (
        values[low] <= 0 or _remoteness(np.log(values), high) > SuspectTuning.share_in_logarithms
    ):
        return float(values[high])
    return float(values[low]) if _remoteness(values, low) > 1 else None


def _remoteness(values: Array, index: int) -> float:
    """Measure how far one value lies from the others, such that 1 is the limit."""
    value, others, by_quantiles = values[index], np.delete(values, index), 0.0
    if len(values) >= SuspectTuning.fewest_for_quantiles:
        low, middle, high = np.quantile(values, [0.1, 0.5, 0.9])
        by_quantiles = (
            abs(value - middle) / (SuspectTuning.widths * (high - low)) if high > low else 0.0
        )
    if not (std := others.std(ddof=1)) or not np.ptp(others):
        return by_quantiles
    # An approximation to Student's t avoids SciPy, which is slow to import.
    dof = len(others) - 1
    t = math.sqrt(dof * math.expm1(SuspectTuning.normal_quantile**2 * (dof - 1.5) / (dof - 1) ** 2))
    least = SuspectTuning.stds_below if value < others.mean() else SuspectTuning.stds_above
    limit = max(t * math.sqrt(1 + 1 / len(others)), least)
    return float(max(by_quantiles, abs(value - others.mean()) / (limit * std)))
