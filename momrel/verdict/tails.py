"""Warnings for an answer that rests on a tail of which the case says little."""

from collections.abc import Iterator, Mapping, Sequence

from momrel.errors import listing
from momrel.numerics import normal
from momrel.problem.marginals import Fitted
from momrel.results import Coordinate
from momrel.transform.distributions.elementary import Normal
from momrel.transform.knowledge import LMoments
from momrel.transform.marginals.registry import TRANSFORMS
from momrel.transform.measurements import Measurements
from momrel.transform.tested import rests_on_tests
from momrel.verdict.folds import warn_of_curve_ends
from momrel.warnings import Caution, FewTests


class TailTuning:
    """Thresholds of the warnings about an unknown tail."""

    # The tail of a less important variable hardly moves β.
    least_importance = 0.1
    # Beyond this |z|, distributions with the same two or three moments diverge.
    tail_start = 2
    # With fewer test results expected in a tail, its shape is extrapolated.
    expected_values = 3


def has_unknown_tail(item: Fitted) -> bool:
    """Say whether `warn_of_tails` could warn of this variable."""
    is_measured = rests_on_tests(item.variable.knowledge)
    return is_measured or _is_assumed(item) or item.transform == "pearson"


def warn_of_tails(fitted: Sequence[Fitted], point: Mapping[str, Coordinate]) -> Iterator[Caution]:
    """Warn of each important variable whose design value lies where its tail is not known."""
    assumed: dict[tuple[str, bool], list[str]] = {}
    for item in fitted:
        here, known = point[item.name], item.variable.knowledge
        yield from warn_of_curve_ends(item, here)
        if here.importance <= TailTuning.least_importance:
            continue
        if _is_assumed(item) and abs(here.z) > TailTuning.tail_start:
            kind = item.transform, isinstance(known, Measurements | LMoments)
            described = f"{item.name} (z = {here.z:.2f}, importance {here.importance:.0%})"
            assumed.setdefault(kind, []).append(described)
        if isinstance(known, Measurements) and _is_beyond_data(known, here):
            yield FewTests(
                "beyond-data",
                f"the answer rests on {item.name} = {here.x:.5g}, in a tail where fewer than three "
                f"of its {len(known.values):,} values are to be expected (they run from "
                f"{known.values.min():.5g} to {known.values.max():.5g})",
            ).referring_to("compare", "shows how far β could be off")
    for (transform, by_l_moments), names in assumed.items():
        fact = (
            f"the answer rests on the tail of {listing(names)}, whose shape the {transform} "
            "transform has to assume"
        )
        if by_l_moments:
            yield Caution("tail-assumed", fact).referring_to("compare", "shows what others give")
        else:
            advice = "use its skewness and kurtosis, or a distribution"
            yield Caution("tail-assumed", f"{fact}; {advice}")


def _is_assumed(item: Fitted) -> bool:
    known = item.variable.knowledge
    return TRANSFORMS[item.transform].assumes_tail and not isinstance(known, Normal)


def _is_beyond_data(data: Measurements, here: Coordinate) -> bool:
    # The 4 keeps the share below a half for even the smallest sample, which has 2 values.
    return abs(here.z) > normal.beta_of(TailTuning.expected_values / (len(data.values) + 4))
