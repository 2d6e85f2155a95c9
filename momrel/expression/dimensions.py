"""The check of a formula's dimensions: one walk over its syntax tree, when the case is read.

Each term keeps the unit that its parts give it, so a product needs no conversion. A factor is put
into the tree only where two units meet, as in a sum, which is where an engineer would write one.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import zip_longest
from typing import NamedTuple

from momrel import units
from momrel.errors import CaseError, quoted
from momrel.expression.functions import FUNCTIONS
from momrel.expression.operations import COMPARISONS
from momrel.expression.parser import Formula, Term
from momrel.expression.tokens import list_words
from momrel.units import BARE, NUMBER, Unit

_KEEPING_UNIT = ("min", "max", "hypot", "abs", "sum", "mean", "sort")
_GIVING_ANGLE = ("asin", "acos", "atan", "arcsin", "arccos", "arctan")
_VERBS = {"+": "added", "-": "subtracted"}
# Values in two units that differ by less than this share are equal. Conversion rounds far less.
_ROUNDING = 1e-9
# A value with a unit is seldom scaled by one of these, except to convert it by hand.
_PREFIX_RATIOS = (1e-9, 1e-6, 1e-3, 1e3, 1e6, 1e9)
# A factor within this share of π/180, of its half or of its inverse is meant to convert an angle.
_NEAR_ANGLE_FACTOR = 0.003


class Measured(NamedTuple):
    """A term with its conversions put in, and its unit. A bare 0 has None, and fits any unit."""

    term: Term
    unit: Unit | None

    def converted(self, unit: Unit | None) -> Term:
        term = self.term
        if unit is None or self.unit is None or (factor := self.unit.factor_to(unit)) == 1:
            return term
        return _rebuild(term, (term, _number(factor, term)), "infix", "*")

    def as_a_whole(self) -> "Measured":
        """Give a root such as sqrt(k/m) the unit rad/s. A factor before it may turn it into Hz."""
        unit, is_root = self.unit, (self.term.kind, self.term.text) == ("call", "sqrt")
        if (
            is_root
            and unit
            and unit.has(units.FREQUENCY)
            and not (unit.has_cycles or unit.has_angle)
        ):
            return self._replace(unit=unit.times(units.RADIANS))
        return self


def _rebuild(term: Term, parts: Sequence[Term], kind: str = "", text: str = "") -> Term:
    return Term(kind or term.kind, text or term.text, (*parts,), term.start, term.end, term.at)


def _number(value: float, place: Term) -> Term:
    return _rebuild(place, (), "number", repr(value))


class DimensionCheck:
    """The walk over one formula. It leaves every fault but those of units to the lowering.

    Args:
        formula: The formula.
        known: The unit of each name, which is None where that is not known because of a fault.
        shown: The units that the case writes, in which a message gives those of the terms.
        evaluate: Returns the value of a constant term, and None for any other.
    """

    def __init__(
        self,
        formula: Formula,
        known: Mapping[str, Unit | None],
        shown: Sequence[Unit],
        evaluate: Callable[[Term], float | None],
    ) -> None:
        self._formula, self._known, self._shown, self._evaluate = formula, known, shown, evaluate
        self.bare_factors: list[str] = []  # Each quotes a product such as `W*fy/1e6`.

    def measure(self, term: Term) -> Measured:
        match term.kind:
            case "number":
                return Measured(term, BARE if float(term.text) else None)
            case "quantity":
                return Measured(_number(float(term.parts[0].text), term), self._read_unit(term))
            case "name":
                default = BARE if term.text in ("pi", "π") else None
                return Measured(term, self._known.get(term.text, default))
            case "brackets" | "prefix":
                inner = self.measure(term.parts[0])
                return Measured(_rebuild(term, [inner.term]), inner.unit)
            case "list":
                parts, unit = self._match([*map(self.measure, term.parts)], "in one list")
                return Measured(_rebuild(term, parts), unit)
            case "call":
                return self._call(term)
        return self._chain(term)

    def _read_unit(self, term: Term) -> Unit:
        written = self._formula.quote(term)
        if names := [word for word in list_words(term.text) if word in self._known]:
            raise CaseError(
                f"{quoted(written)} has two readings, since {names[0]} is a name of this case and "
                "stands in a unit here; write * or put spaces round / to use the name, or declare "
                "the value with its unit under constants"
            )
        if units.find_unit(term.text) is None and "/" in term.text:
            raise CaseError(
                f"{quoted(term.text)} in {quoted(written)} is not a unit; a unit runs to the next "
                "space, so put one before a / that divides"
            )
        return units.read_unit(term.text)

    def _chain(self, term: Term) -> Measured:
        first, steps = term.unchain()
        left, compared = self.measure(first), None
        for step, following in zip_longest(steps, steps[1:]):
            right, sign = self.measure(step.parts[1]), step.text
            parts, unit = [left.term, right.term], left.unit
            if step.kind == "entry":
                parts[1] = self._as_number(right, "an index")
            elif sign in COMPARISONS and compared:  # The middle term of a < b < c has its unit.
                self._match([compared, right], "compared")
                parts[1], right = right.converted(compared.unit), right._replace(unit=compared.unit)
            elif sign in COMPARISONS or sign in _VERBS:
                parts, unit = self._match([left, right], _VERBS.get(sign, "compared"))
                right = right._replace(unit=unit)
            elif sign == "^":
                parts, unit = self._raise(left, right)
            elif sign in ("*", "/"):
                unit = self._multiply(step, left, right)
            if sign in COMPARISONS and right.unit and not right.unit.is_bare:
                is_alone = not (compared or (following and following.text in COMPARISONS))
                step, parts = self._forgive_rounding(step, parts, bool(compared), is_alone)
            compared = right if sign in COMPARISONS else None
            left = Measured(_rebuild(step, parts), BARE if compared else unit)
        return left

    def _forgive_rounding(
        self, step: Term, parts: list[Term], is_continued: bool, is_alone: bool
    ) -> tuple[Term, list[Term]]:
        """Move a comparison's constant a little, so that 0.7 m equals 700 mm."""
        for side in (1,) if is_continued else (0, 1):
            if not (value := self._evaluate(parts[side])) or not math.isfinite(value):
                continue
            slack = _ROUNDING * abs(value)
            if step.text not in ("==", "!="):
                is_raised = (step.text in ("<=", ">")) == bool(side)
                parts[side] = _number(value + (slack if is_raised else -slack), parts[side])
            elif is_alone:
                gap = _rebuild(step, [_rebuild(step, parts, text="-")], "call", "abs")
                step = _rebuild(step, (), text="<=" if step.text == "==" else ">")
                parts = [gap, _number(slack, step)]
            break
        return step, parts

    def _match(self, values: Sequence[Measured], verb: str) -> tuple[list[Term], Unit | None]:
        """Convert values to one unit, and refuse them if they differ in dimension."""
        values = [value.as_a_whole() for value in values]
        known = [(value, value.unit) for value in values if value.unit is not None]
        for other, unit in known[1:]:
            first, own = known[0]
            if not unit.fits(own):
                advice = units.advise(own, unit)
            elif any(a.has_degrees and b.is_bare for a, b in ((own, unit), (unit, own))):
                advice = "write deg or rad after the number, as in tan(45 deg + phi/2)"
            else:
                continue
            raise CaseError(
                f"{self._describe(first)}, but {self._describe(other)}, so they cannot be {verb}; "
                f"{advice}"
            )
        # A unit that the user has written is the best to keep, and a plain number the next best.
        common = min(
            (unit for _, unit in known),
            key=lambda unit: (not unit.is_bare and not unit.written, unit.is_bare),
            default=None,
        )
        if common and common.has(NUMBER) and any(unit.is_bare for _, unit in known):
            common = units.RADIANS if common.has_angle else common.as_ratio()
        return [self._convert(value, common) for value in values], common

    def _convert(self, value: Measured, unit: Unit | None) -> Term:
        """Convert a value. A constant loses its rounding error, so that 700 mm - 0.7 m is 0."""
        if (term := value.converted(unit)) is value.term or not (exact := self._evaluate(term)):
            return term
        return _number(float(f"{exact:.15g}"), term) if math.isfinite(exact) else term

    def _describe(self, value: Measured) -> str:
        unit = units.simplify(value.unit or BARE, self._shown)
        return f"{quoted(self._formula.quote(value.term))} {units.describe(unit)}"

    def _as_number(self, value: Measured, user: str) -> Term:
        """Return a value that must have no dimension as a plain number, or an angle in radians."""
        if value.unit is not None and not value.unit.has(NUMBER):
            unit = units.simplify(value.unit, self._shown)
            raise CaseError(
                f"{self._describe(value)}, but {user} must have no dimension; look for a missing "
                f"factor, or in an empirical formula divide the unit out, as in (x / 1 {unit})"
            )
        return value.converted(BARE)

    def _raise(self, base: Measured, exponent: Measured) -> tuple[list[Term], Unit | None]:
        power = self._as_number(exponent, "an exponent")
        if base.unit is None or base.unit.is_bare:
            return [base.term, power], base.unit
        if (value := self._evaluate(power)) is None or not math.isfinite(value):
            number = self._as_number(base, "the base of a variable exponent")
            return [number, power], base.unit.as_ratio()
        if value < 0:
            self._refuse_celsius(base)
        return [base.term, power], BARE.times(base.unit, value)

    def _multiply(self, step: Term, left: Measured, right: Measured) -> Unit | None:
        if left.unit is None or right.unit is None:
            return None
        if step.text == "/":
            self._refuse_celsius(right)
        unit = left.unit.times(right.unit, 1.0 if step.text == "*" else -1.0)
        for factor, other in ((left, right.unit), (right, left.unit)):
            if not other.has(NUMBER) and self._is_prefix_ratio(factor):
                self.bare_factors.append(quoted(self._formula.quote(step)))
        if unit.has_angle:
            self._refuse_angle_factor(step)
        if unit.has(units.FREQUENCY) and (unit.has_angle or unit.has_cycles):
            # A factor of 2π turns Hz into rad/s, and its inverse turns that back.
            power = -1.0 if unit.has_angle else 1.0
            if abs(self._find_bare_factor(step) / math.tau**power - 1) < _NEAR_ANGLE_FACTOR:
                return unit.times(units.RADIANS, power)
        return unit

    def _is_prefix_ratio(self, factor: Measured) -> bool:
        term = factor.term
        base = term.parts[0] if (term.kind, term.text) == ("infix", "^") else term
        if factor.unit != BARE or base.kind != "number":
            return False
        return any(math.isclose(self._evaluate(term) or 0.0, each) for each in _PREFIX_RATIOS)

    def _refuse_celsius(self, divisor: Measured) -> None:
        if divisor.unit and divisor.unit.has_celsius:
            raise CaseError(
                f"{self._describe(divisor)}, which is a difference of temperatures here, so "
                "nothing can be divided by it; write (T + 273.15 K) in K for an absolute "
                "temperature, and divide by 1 K to take the unit out"
            )

    def _find_bare_factor(self, product: Term) -> float:
        factor = 1.0
        for part, power in _list_factors(product):
            if (measured := self.measure(part)).unit == BARE:
                factor *= (self._evaluate(measured.term) or 1.0) ** power
        return factor

    def _refuse_angle_factor(self, product: Term) -> None:
        factor = self._find_bare_factor(product)
        usual = (math.pi / 180, math.pi / 360, 180 / math.pi)
        if any(abs(abs(factor) / each - 1) < _NEAR_ANGLE_FACTOR for each in usual):
            raise CaseError(
                f"{quoted(self._formula.quote(product))} converts an angle that has a unit, and "
                "momrel converts it too; leave out the factor of pi and 180"
            )

    def _call(self, term: Term) -> Measured:
        name, values = term.text, [*map(self.measure, term.parts)]
        parts, unit, function = (
            [value.term for value in values],
            values[0].unit,
            FUNCTIONS.get(name),
        )
        is_extreme = name in ("min", "max")
        if not (is_extreme or (function and function.least <= len(values) <= function.most)):
            unit = None
        elif name in _KEEPING_UNIT:
            parts, unit = self._match(values, f"given together to {name}")
        elif name == "where":
            parts[1:], unit = self._match(values[1:], "the two branches of where")
        elif name == "interp":
            parts[1::-1], unit = self._match(values[1::-1], "compared")[0], values[2].unit
        elif name in ("atan2", "arctan2"):
            parts, unit = self._match(values, f"given together to {name}")[0], units.RADIANS
        elif name in ("peak_mean", "peak_std"):
            rate, duration = values[1:]
            product = rate.unit and duration.unit and rate.unit.times(duration.unit)
            parts[1] = self._as_number(Measured(rate.term, product), "the rate times the duration")
        elif name == "sqrt":
            unit = unit and BARE.times(unit, 0.5)
        elif name in ("sign", "count"):
            unit = BARE
        else:
            parts, unit = self._call_on_numbers(name, values)
        return Measured(_rebuild(term, parts), unit)

    def _call_on_numbers(self, name: str, values: Sequence[Measured]) -> tuple[list[Term], Unit]:
        unit = values[0].unit or BARE
        if (name == "radians" and unit.has_angle) or (name == "degrees" and unit.has_degrees):
            raise CaseError(
                f"{self._describe(values[0])}, and momrel converts an angle wherever that is "
                f"needed; leave out {name}()"
            )
        parts = [self._as_number(value, f"the argument of {name}") for value in values]
        if name in ("floor", "ceil") and not unit.is_bare:  # 0.7 m / 100 mm is 7, and no less.
            sign, slack = "+" if name == "floor" else "-", _number(_ROUNDING, parts[0])
            parts[0] = _rebuild(parts[0], (parts[0], slack), "infix", sign)
        if name == "radians" or name in _GIVING_ANGLE:
            return parts, units.RADIANS
        return parts, units.DEGREES if name == "degrees" else BARE


def _list_factors(term: Term, power: int = 1) -> Iterator[tuple[Term, int]]:
    """Yield the factors of a product, each with the power 1 or −1."""
    while term.kind == "brackets" or (term.kind == "infix" and term.text in ("*", "/")):
        if term.kind == "infix":
            yield from _list_factors(term.parts[1], power if term.text == "*" else -power)
        term = term.parts[0]
    yield term, power
