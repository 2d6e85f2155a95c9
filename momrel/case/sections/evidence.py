"""`evidence` lists the conditions that were seen to hold, and the measurements that were made."""

from collections.abc import Mapping

from momrel.case.history import ROUNDING, Observation, Period
from momrel.case.scope import Scope
from momrel.case.syntax import scalars
from momrel.case.syntax.quantities import first_scalar, mark
from momrel.case.syntax.tree import Items, Node, as_text, fields, refuse_glued, refuse_mixed_commas
from momrel.errors import CaseError, Faults, listing

KEYS = ("observed", "measured", "value", "std", "at")
SYNONYMS = {"values": "value", "sd": "std"}
_EXAMPLE = "[{observed: R > 90}, {measured: depth, value: 2.6, std: 0.2}]"


def read_evidence(node: Node, scope: Scope, period: Period | None) -> tuple[Observation, ...]:
    """Read the entries. Their formulas may use every name of the case, and a model's outputs."""
    if not isinstance(node, Items):
        raise CaseError(f"evidence must be a list, as in {_EXAMPLE}", node.line)
    found, faults = [], Faults()
    for item in node.items:
        with faults:
            given = fields(item, "an entry of evidence", KEYS, "{observed: R > 90}", SYNONYMS)
            if ("observed" in given) == ("measured" in given):
                raise CaseError(
                    f"an entry of evidence has either observed or measured, as in {_EXAMPLE}",
                    item.line,
                )
            at = _read_date(given["at"], scope, period) if "at" in given else None
            read = _read_condition if "observed" in given else _read_measurement
            found.append(observation := read(given, scope, at, item.line))
            if not scope.is_random(observation.quantity):
                raise CaseError(
                    "this evidence depends on no random variable; use at least one in it", item.line
                )
    faults.refuse()
    return tuple(found)


def _read_date(node: Node, scope: Scope, period: Period | None) -> float:
    if period is None:
        raise CaseError(
            "at is a time, but the case has none; add time: {end: 50, step: 1}, or leave it out",
            node.line,
        )
    end = period.time_of(period.steps)
    if not 0 <= (at := scope.number(mark(node, unit=period.unit), "at")) <= end * (1 + ROUNDING):
        raise CaseError(
            f"at is {at:.12g}; give the structure's age then, from 0 to {end:g}", node.line
        )
    return at


def _read_condition(
    given: Mapping[str, Node], scope: Scope, at: float | None, line: int | None
) -> Observation:
    if stray := [key for key in ("value", "std") if key in given]:
        raise CaseError(
            f"{stray[0]} does not go with observed; write measured for a value that has an error",
            given[stray[0]].line,
        )
    truth, shortfall = scope.condition(given["observed"], "observed")
    return Observation(scalars.text(given["observed"], "observed"), truth, at, line, shortfall)


def _read_measurement(
    given: Mapping[str, Node], scope: Scope, at: float | None, line: int | None
) -> Observation:
    if missing := [key for key in ("value", "std") if key not in given]:
        raise CaseError(
            f"this measurement has no {listing(missing, 'or')}; give what was read and its error, "
            "as in {measured: depth, value: 2.6, std: 0.2}",
            line,
        )
    quantity = scope.expression(given["measured"], "measured")
    node, error = scope.mark_readings(given["measured"], [given["value"], given["std"]])
    if isinstance(node, Items):
        refuse_mixed_commas(node)
        # No decimal comma may turn one reading such as 2,6 or 1.234,5 into two.
        if len(node.items) == 2 and as_text(node).count(".") < 2:
            refuse_glued(*node.items)
    values = scope.read_constants(node, "value") or [scope.number(node, "value")]
    if (std := scope.number(error, "std")) <= 0:
        raise CaseError(
            f"std is {std:.12g}; give the error of the measurement, or write a value that is known "
            "exactly as a constant",
            given["std"].line,
        )
    text = scalars.text(given["measured"], "measured")
    return Observation(
        text, quantity, at, line, None, tuple(values), std, str(first_scalar(error).unit or "")
    )
