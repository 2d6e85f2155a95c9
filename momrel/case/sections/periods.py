"""Periods: a load is the largest in its `period`, and β is for the `reference_period`.

The largest in n periods has the distribution function Fⁿ, so a conversion only sets `maximum_of`.
Under `time` it sets `every` too.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from momrel.case.case import Variable
from momrel.case.history import ROUNDING, Period
from momrel.case.scope import Scope
from momrel.case.syntax import scalars
from momrel.case.syntax.quantities import entries_of, mark
from momrel.case.syntax.tree import Entries, Node, Scalar
from momrel.case.vector import stem
from momrel.errors import CaseError, Faults, listing, located, write_years
from momrel.units import YEARS
from momrel.warnings import Caution

_Keys = dict[str, tuple[Scalar, Node]]


class _Load(NamedTuple):
    name: str
    years: float
    line: int | None
    is_stated: bool  # It has the key `period`, and not just return periods.


def read_years(node: Node, what: str, scope: Scope) -> float:
    """Read a duration, which is in years unless it has another unit."""
    if (years := scope.number(mark(node, unit=YEARS), what)) <= 0:
        raise CaseError(f"{what} is {years:.12g}; give a time above 0, as in 50 years", node.line)
    return years


class Periods:
    """Converts each load's declaration, and then reports on them all."""

    def __init__(self, reference: Node | None, time: Period | None, scope: Scope) -> None:
        if reference and time:
            raise CaseError(
                "time already says which period β is for; remove reference_period", reference.line
            )
        self.reference = read_years(reference, "reference_period", scope) if reference else None
        self._time, self._scope = time, scope
        self._has_any = False
        self._loads: list[_Load] = []  # Those that are not accompanying.

    def convert(self, name: str, node: Node) -> Node:
        """Return a variable's declaration as that of the maximum which the case is about."""
        if not isinstance(node, Entries):
            return node
        given = entries_of(node)
        if given.keys().isdisjoint(("period", "accompanying", "return_periods")):
            return node
        self._has_any = True
        with located(node.line, about=name):
            flag = given.get("accompanying")
            is_accompanying = bool(flag and scalars.flag(flag[1], "accompanying"))
            load = self._read_load(name, given, node.line)
            if self._time and is_accompanying:
                raise CaseError("time combines the loads exactly, so none accompanies; remove that")
            if is_accompanying:
                given.pop("period", None)
            if load is None or is_accompanying:
                return Entries([*given.values()], node.line)
            if self._time and load.is_stated:
                self._renew(given, load, self._time)
            elif not self._time:
                self._loads.append(load)
                if self.reference:
                    self._repeat(given, load, self.reference / load.years)
        return Entries([*given.values()], node.line)

    def _read_load(self, name: str, given: _Keys, line: int | None) -> _Load | None:
        if "period" not in given:
            return _Load(name, 1.0, line, False) if "return_periods" in given else None
        years = read_years(node := given["period"][1], "period", self._scope)
        if "return_periods" in given and not math.isclose(years, 1, rel_tol=ROUNDING):
            raise CaseError(
                f"return periods describe one year's maximum, but period is {write_years(years)}; "
                "remove period, and say with reference_period what β is for",
                node.line,
            )
        return _Load(name, years, node.line, True)

    def _repeat(self, given: _Keys, load: _Load, periods: float) -> None:
        """Make the variable the largest in this number of its periods."""
        if "minimum_of" in given:
            raise CaseError(
                "a period is that of a maximum, so it does not go with minimum_of; declare the "
                "variable's negative, or add accompanying: true to leave it as it is",
                given["minimum_of"][1].line,
            )
        if "maximum_of" in given:
            draws = self._scope.number(node := given["maximum_of"][1], "maximum_of")
            if "return_periods" not in given:
                periods *= draws
            elif not math.isclose(draws, periods, rel_tol=ROUNDING):
                raise CaseError(
                    f"maximum_of makes it the largest in {write_years(draws)}, but the case is "
                    f"about the largest in {write_years(periods)}; leave "
                    "out maximum_of, and change the case's own period",
                    node.line,
                )
        given["maximum_of"] = Scalar("maximum_of", load.line), Scalar(repr(periods), load.line)

    def _renew(self, given: _Keys, load: _Load, time: Period) -> None:
        own = float(f"{load.years / time.years_in_unit:.15g}")
        every = max(own, time.step)
        if "every" in given:
            stated = self._scope.number(node := given["every"][1], "every")
            if not math.isclose(stated, every, rel_tol=ROUNDING):
                raise CaseError(
                    "period already says how often it is drawn; remove every", node.line
                )
        given["every"] = Scalar("every", load.line), Scalar(repr(every), load.line)
        self._repeat(given, load, every / own)

    def conclude(self, variables: Sequence[Variable], faults: Faults) -> Iterator[Caution]:
        """Refuse periods that differ and are not converted, and remark on those that are."""
        if self.reference is None:
            stated = [load for load in self._loads if load.is_stated]
            for other in [a for a in stated if not math.isclose(a.years, stated[0].years)][:1]:
                with faults:
                    raise CaseError(
                        f"{stated[0].name} is the largest in {write_years(stated[0].years)}, and "
                        f"{other.name} in {write_years(other.years)}; say what β is for, as in "
                        "reference_period: 50 years",
                        other.line,
                    )
            return
        forgotten = [*dict.fromkeys(stem(v.name) for v in variables if v.lone_maximum)]
        if forgotten or not self._has_any:
            subject = f"{listing(forgotten)} has no" if forgotten else "no variable has a"
            yield Caution(
                "period-unstated",
                f"{subject} period, so nothing converts it to "
                f"{write_years(self.reference)}; say what a load is the largest in, as in period: "
                "1 year, or give it accompanying: true",
            )
        for load in self._loads:
            if load.years > self.reference * (1 + ROUNDING):
                yield Caution(
                    "period-shortened",
                    f"{load.name} is the largest in {write_years(load.years)}, and is converted to "
                    f"{write_years(self.reference)} as if it were drawn anew that often; if it "
                    "lasts, as a sustained load does, that is unsafe: give it accompanying: true",
                )
        if len(names := [a.name for a in self._loads if a.years < self.reference]) > 1:
            yield Caution(
                "maxima-coincide",
                f"the maxima of {listing(names)} in {write_years(self.reference)} are taken to "
                "coincide, which is on the safe side if they act together; time combines them "
                "exactly, and accompanying: true gives Turkstra's rule",
            )
