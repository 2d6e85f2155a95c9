"""The warning for a fitted distribution that its test results contradict near the design value.

With many results, no family may fit: one weak batch in twenty is enough. So an exact binomial test
compares the number of results beyond a few thresholds round the design value with the number that
the fit expects. If the design value lies beyond all the results, the outermost ones are tested.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from momrel.numerics import Array, normal
from momrel.problem.marginals import Fitted
from momrel.results import Coordinate
from momrel.transform.marginals.modified import modify_image
from momrel.transform.measurements import Measurements
from momrel.transform.tested import Tested
from momrel.warnings import Caution

_TRY_EMPIRICAL = ", or try distribution: empirical"


class MisfitTuning:
    """Tuned constants of the test for misfit."""

    # Offsets in z from the design value.
    thresholds = np.array([-1.0, -0.5, 0.0, 0.5, 1.0])
    # Significance level of each count. With the five thresholds, it keeps false alarms to a few in
    # a thousand cases.
    significance = 5e-4
    # Least effect on β that matters: the misfit in z times the variable's α.
    least_effect = 0.1
    # No plausible misfit of a variable with a smaller α has that effect.
    least_alpha = 0.15


def warn_of_misfit(fitted: Sequence[Fitted], point: Mapping[str, Coordinate]) -> Iterator[Caution]:
    """Warn of each variable whose tests rule out its fit near the design point."""
    for item in fitted:
        known, here, caution = item.variable.knowledge, point[item.name], None
        if abs(here.alpha) < MisfitTuning.least_alpha:
            continue
        if isinstance(known, Tested):
            caution = describe_misfit(item.name, known, here.x, here.alpha)
        elif isinstance(known, Measurements):
            base = item.unmodified
            at = modify_image(base, item.variable.modifiers).at(np.array([here.z]))[0]
            z = np.clip(_place_thresholds(at, known), *base.monotone_range)
            fault = _find_contradiction(known, base.x(z), z, here.alpha)
            caution = _warn(item.name, fault, _TRY_EMPIRICAL)
        if caution:
            yield caution


def describe_misfit(name: str, known: Tested, x: float, alpha: float) -> Caution | None:
    """Return any warning about a fitted distribution near x, in the tail on the side of `alpha`."""
    if known.contradiction:
        message = f"the tests of {name} {known.contradiction}; check that, or leave it out"
        return Caution("data-misfit", message)
    if not (data := known.data):
        return None
    outermost = data.values.max() if alpha > 0 else data.values.min()
    with np.errstate(all="ignore"):
        here, farthest = normal.quantile(*known.one_test.log_tails(np.array([x, outermost])))
    z = _place_thresholds(here, data)
    thresholds = known.one_test.at(z)
    if not known.is_best_fit and abs(farthest) > abs(z).max():
        # A predictive tail is wide enough to judge even one result.
        thresholds, z = np.append(thresholds, outermost), np.append(z, farthest)
    fault = _find_contradiction(data, thresholds, z, alpha)
    return _warn(name, fault, "" if "empirical" in known.families else _TRY_EMPIRICAL)


def _warn(name: str, fault: str, advice: str) -> Caution | None:
    message = (
        f"the tests of {name} contradict its fitted distribution where that matters: {fault}; "
        f"look for a slip or for separate batches{advice}"
    )
    return Caution("data-misfit", message) if fault else None


def _place_thresholds(z: float, data: Measurements) -> Array:
    edge = normal.beta_of(1 / (len(data.values) + 1))
    return np.asarray(min(max(z, -edge), edge) + MisfitTuning.thresholds)


def _find_contradiction(data: Measurements, thresholds: Array, at_z: Array, alpha: float) -> str:
    """Describe the worst misfit at these thresholds, whose z under the fit are `at_z`."""
    from scipy.special import bdtr, bdtrc

    side, count = (1 if alpha > 0 else -1), len(data.values)
    values, limits = side * data.values, side * data.sides
    # A rounded result stands for any value within half a step of it.
    steps = np.diff(np.unique(values))
    half_step = steps.min() / 2 if 0 < len(steps) < count / 2 else 0.0
    faults = []
    for x, z in zip(thresholds, at_z, strict=True):
        share = normal.cdf(-side * z)
        surely = int(((values - half_step >= side * x) & (limits >= 0)).sum())
        perhaps = int(((values + half_step >= side * x) | (limits > 0)).sum())
        if surely > share * count:
            seen, chance = surely, bdtrc(surely - 1, count, share)
        else:
            seen, chance = perhaps, bdtr(perhaps, count, share)
        miss = abs(normal.beta_of((seen + 0.5) / (count + 1)) - side * z)
        if chance < MisfitTuning.significance and miss * abs(alpha) > MisfitTuning.least_effect:
            where = f"{x:.5g} or {'above' if side > 0 else 'below'}"
            expected = f"{share * count:,.0f}" if share * count >= 10 else f"{share * count:.2g}"
            text = f"{seen:,} of the {count:,} lie at {where}, where it expects {expected}"
            faults.append((chance, text))
    return min(faults, default=(0, ""))[1]
