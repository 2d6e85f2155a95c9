"""Units as engineers write them, with the size and the dimension of each.

The factors are the exact ones of NIST Special Publication 811 (not consulted), and a test compares
each with Pint. Pint itself takes as long to load as a whole run, and misreads `kNm`.
"""

import math
import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from momrel.errors import CaseError, quoted, suggestion

Dimension = tuple[float, ...]  # The powers of mass, length, time and temperature.

NUMBER, MASS, LENGTH, TIME = (0, 0, 0, 0), (1, 0, 0, 0), (0, 1, 0, 0), (0, 0, 1, 0)
FORCE, ACCELERATION = (1, 1, -2, 0), (0, 1, -2, 0)
_PRESSURE, _LINE_LOAD, _WEIGHT_DENSITY = (1, -1, -2, 0), (1, 0, -2, 0), (1, -2, -2, 0)
FREQUENCY = (0, 0, -1, 0)
_SPEED, _TEMPERATURE = (0, 1, -1, 0), (0, 0, 0, 1)

_GRAVITY, _INCH, _FOOT, _DAY = 9.80665, 0.0254, 0.3048, 86_400.0
_POUND_FORCE, _YEAR = 0.45359237 * _GRAVITY, 365.25 * _DAY
_ROUNDING = 1e-6  # Powers such as 3 × ⅓ may miss a whole number by this much.
_LONGEST = 60  # No unit has more characters, and this bounds the work on other text.
_HIGHEST_POWER = 12  # Twice that of a warping constant. It keeps every size within a float's range.

_PREFIXES = {
    "n": 1e-9,
    "µ": 1e-6,
    "μ": 1e-6,
    "u": 1e-6,
    "m": 1e-3,
    "c": 1e-2,
    "d": 0.1,
    "": 1.0,
    "da": 10.0,
    "h": 1e2,
    "k": 1e3,
    "M": 1e6,
    "G": 1e9,
    "T": 1e12,
}
_TAKING_PREFIXES = {
    "m": (1.0, LENGTH),
    "g": (1e-3, MASS),
    "s": (1.0, TIME),
    "N": (1.0, FORCE),
    "Pa": (1.0, _PRESSURE),
    "J": (1.0, (1, 2, -2, 0)),
    "W": (1.0, (1, 2, -3, 0)),
    "Hz": (1.0, FREQUENCY),
    "rad": (1.0, NUMBER),
}
_OTHERS = {
    "in inch inches": (_INCH, LENGTH),
    "ft foot feet": (_FOOT, LENGTH),
    "yd": (3 * _FOOT, LENGTH),
    "t tonne tonnes": (1e3, MASS),
    "kgf": (_GRAVITY, FORCE),
    "tf": (1e3 * _GRAVITY, FORCE),
    "lb lbs lbf": (_POUND_FORCE, FORCE),
    "kip kips Kip": (1e3 * _POUND_FORCE, FORCE),
    "bar": (1e5, _PRESSURE),
    "psi": (_POUND_FORCE / _INCH**2, _PRESSURE),
    "ksi": (1e3 * _POUND_FORCE / _INCH**2, _PRESSURE),
    "psf": (_POUND_FORCE / _FOOT**2, _PRESSURE),
    "ksf": (1e3 * _POUND_FORCE / _FOOT**2, _PRESSURE),
    "plf": (_POUND_FORCE / _FOOT, _LINE_LOAD),
    "klf": (1e3 * _POUND_FORCE / _FOOT, _LINE_LOAD),
    "pcf": (_POUND_FORCE / _FOOT**3, _WEIGHT_DENSITY),
    "kcf": (1e3 * _POUND_FORCE / _FOOT**3, _WEIGHT_DENSITY),
    "sec second seconds": (1.0, TIME),
    "min minute minutes": (60.0, TIME),
    "h hr hour hours": (3600.0, TIME),
    "d day days": (_DAY, TIME),
    "week weeks": (7 * _DAY, TIME),
    "month months": (_YEAR / 12, TIME),
    "a yr yrs year years": (_YEAR, TIME),
    "mph": (5280 * _FOOT / 3600, _SPEED),
    "knot knots": (1852 / 3600, _SPEED),
    "K": (1.0, _TEMPERATURE),
    "°C degC": (1.0, _TEMPERATURE),
    "deg ° degree degrees": (math.pi / 180, NUMBER),
    "%": (1e-2, NUMBER),
    "‰": (1e-3, NUMBER),
    "ppm µε με": (1e-6, NUMBER),
    "cycle cycles": (1.0, NUMBER),
}
# Each symbol's size in SI units, and its dimension.
SYMBOLS: dict[str, tuple[float, Dimension]] = {
    **{
        prefix + symbol: (factor * size, dimension)
        for symbol, (size, dimension) in _TAKING_PREFIXES.items()
        for prefix, factor in _PREFIXES.items()
    },
    **{symbol: meaning for symbols, meaning in _OTHERS.items() for symbol in symbols.split()},
}
# Wrong letter cases that programs and people often write, and that have no other reading.
_RESPELT = {
    "KN": "kN",
    **{word.upper(): word for word in ("m", "cm", "mm", "kg", "in", "ft", "kip", "psi", "ksi")},
    "Kg": "kg",
    "Kgf": "kgf",
    **dict.fromkeys(("KPa", "Kpa", "kpa"), "kPa"),
    **dict.fromkeys(("Mpa", "mpa", "MPA"), "MPa"),
    **dict.fromkeys(("Gpa", "gpa"), "GPa"),
}
_PLAIN = ("", "-", "–", "—", "1", "Unitless")  # Ways to say that a number has no unit.
_DEGREES, _CELSIUS = ("deg", "°", "degree", "degrees"), ("°C", "degC")
_CYCLES = ("cycle", "cycles", *(f"{prefix}Hz" for prefix in _PREFIXES))
_RAISED = {"1": "", "2": "²", "3": "³", "4": "⁴"}
_USUAL = ("mm", "m", "kN", "kNm", "MPa", "kPa", "kg", "tf", "kip", "ksi", "ft", "years", "deg")
_FLATTEN = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻−⋅º˚", "0123456789--·°°")
_FACTOR = re.compile(
    r"([^-+*·./^()\d ]+)"  # The symbol, any power, and what joins it to the next.
    r"(?:\^\((-?\d+)/([1-9]\d*)\)|\^(-?\d+(?:\.\d+)?)|(-?\d+))?"
    r"(?:(?: ?[*·] ?|[-. ])(?=.)|$)",
    re.ASCII,
)
_QUANTITY = re.compile(
    r"([-+−]?[0-9.][0-9.,]*(?:[eE][-+−]?[0-9]+)?)(?:\s*([^\s\d.,/-].*)|\s+(1/.+))", re.ASCII
)


class Unit(NamedTuple):
    """A product of symbols. One whose power has cancelled stays, to show that it was there."""

    powers: tuple[tuple[str, float], ...] = ()
    written: str = ""  # As the user wrote it. Empty for a unit that a formula has produced.

    @property
    def size(self) -> float:
        """Its value in SI units."""
        return math.prod(SYMBOLS[symbol][0] ** power for symbol, power in self.powers)

    @property
    def dimension(self) -> Dimension:
        return tuple(sum(SYMBOLS[s][1][k] * power for s, power in self.powers) for k in range(4))

    @property
    def is_bare(self) -> bool:
        """Whether it is that of a number into which no unit has entered."""
        return not self.powers

    @property
    def has_degrees(self) -> bool:
        return abs(self._count(_DEGREES)) > _ROUNDING

    @property
    def has_angle(self) -> bool:
        return self.has_degrees or abs(self._count(("rad", "mrad"))) > _ROUNDING

    @property
    def has_cycles(self) -> bool:
        return abs(self._count(_CYCLES)) > _ROUNDING

    @property
    def has_celsius(self) -> bool:
        return self._count(_CELSIUS) > _ROUNDING

    def _count(self, symbols: Sequence[str]) -> float:
        return sum(power for symbol, power in self.powers if symbol in symbols)

    def has(self, dimension: Dimension) -> bool:
        return all(abs(a - b) < _ROUNDING for a, b in zip(self.dimension, dimension, strict=True))

    def fits(self, other: "Unit") -> bool:
        """Whether one converts to the other. Hz and rad/s have one dimension, but differ by 2π."""
        plain = other if self.has_angle else self
        is_clash = self.has_angle != other.has_angle and plain.has_cycles
        return self.has(other.dimension) and not is_clash

    def times(self, other: "Unit", power: float = 1.0) -> "Unit":
        """Return the product with a power of another unit."""
        if other.is_bare or (self.is_bare and power == 1):
            return self if other.is_bare else other
        powers = dict(self.powers)
        for symbol, own in other.powers:
            powers[symbol] = powers.get(symbol, 0.0) + own * power
        if sum(map(abs, powers.values())) > 2 * _HIGHEST_POWER:
            raise CaseError(
                "a unit is raised to a very high power; divide it out first, as in (S / 1 MPa)^m"
            )
        return Unit(tuple(powers.items()))

    def as_ratio(self) -> "Unit":
        """Return the unit of a plain number in which this one has cancelled."""
        return Unit(tuple((symbol, 0.0) for symbol, _ in self.powers[:1]))

    def factor_to(self, other: "Unit") -> float:
        """Return what a value must be multiplied by, to be in another unit of this dimension."""
        return float(f"{self.size / other.size:.15g}")

    def __str__(self) -> str:
        def spell(sign: int) -> list[str]:
            own = ((symbol, f"{sign * power:.4g}") for symbol, power in self.powers)
            return [s + _RAISED.get(p, f"^{p}") for s, p in own if float(p) > _ROUNDING]

        above, below = "·".join(spell(1)), spell(-1)
        return self.written or "/".join([above or "1" * bool(below), *below])


BARE = Unit()
YEARS, DEGREES, RADIANS = (Unit(((symbol, 1.0),), symbol) for symbol in ("years", "deg", "rad"))


@lru_cache(maxsize=1024)
def find_unit(text: str) -> Unit | None:
    """Return the unit that this text spells, or None if it spells none."""
    if (text := text.strip()) in _PLAIN or len(text) > _LONGEST:
        return BARE if text in _PLAIN else None
    unit = BARE
    parts = re.split(r"/(?![0-9]+\))", text.translate(_FLATTEN).replace("**", "^"))
    for place, part in enumerate(map(str.strip, parts)):
        is_grouped = part[:1] + part[-1:] == "()"
        if place or part != "1":
            factors = list(_read_factors(part[1:-1] if is_grouped else part))
            # `kN/m·s` could have the s above the line or below it.
            if not factors or None in factors or (place and len(factors) > 1 and not is_grouped):
                return None
            for factor in filter(None, factors):
                unit = unit.times(factor, -1.0 if place else 1.0)
    return unit._replace(written=text)


def _read_factors(text: str) -> Iterator[Unit | None]:
    """Yield each factor of a product such as `kN·m²`, and None for what cannot be read."""
    start = 0
    while start < len(text):
        if not (found := _FACTOR.match(text, start)) or not (symbols := _split(found[1])):
            yield None
            return
        power = float(found[4] or found[5] or found[2] or 1) / float(found[3] or 1)
        powers = (*((symbol, 1.0) for symbol in symbols[:-1]), (symbols[-1], power))
        yield Unit(powers) if 0 < abs(power) <= _HIGHEST_POWER / 2 else None
        start = found.end()


def _split(word: str) -> list[str]:
    """Return the word's one symbol, or the force and the length of a moment such as `kNm`."""
    if (word := _RESPELT.get(word, word)) in SYMBOLS:
        return [word]
    for cut in range(1, len(word)):
        force, length = _RESPELT.get(word[:cut], word[:cut]), word[cut:]
        if _is_of(force, FORCE) and _is_of(length, LENGTH):
            return [force, length]
    return []


def _is_of(symbol: str, dimension: Dimension) -> bool:
    return symbol in SYMBOLS and SYMBOLS[symbol][1] == dimension


def read_unit(text: str, line: int | None = None) -> Unit:
    """Return the unit that this text spells, or raise an error that says how to write one."""
    if (unit := find_unit(text)) is not None:
        return unit
    words = (word for word in re.findall(r"[^\W\d]+", text.translate(_FLATTEN)) if not _split(word))
    if (word := next(words, None)) is None:
        advice = "write it as in kN/m², kN·m or kN/(m·s)"
    elif word.lower() in ("ton", "tons", "tonf"):
        advice = "tons differ between countries, so write tf for a force, t for a mass, or kip"
    else:
        advice = suggestion(word, _USUAL)
    raise CaseError(f"{quoted(text)} is not a unit that momrel knows; {advice}", line)


def split_quantity(text: str) -> tuple[str, Unit] | None:
    """Return the digits and the unit, if the text is only a number with its unit.

    Here a moment may be written `kN-m` or `kN*m`. With anything else after such a sign, as in
    `2 kN/m*h`, the text is a formula.
    """
    found = _QUANTITY.fullmatch(" ".join(text.split()))
    if not found or not (unit := find_unit(written := found[2] or found[3])) or unit.is_bare:
        return None
    joined = re.findall(r"[-*] ?([^\W\d²³⁴]+)", written)
    if all(_is_of(symbol, LENGTH) or _is_of(symbol, FORCE) for symbol in joined):
        return found[1], unit
    return None


def simplify(unit: Unit, known: Sequence[Unit]) -> Unit:
    """Return the unit in which to show a formula's value: if possible, one of those `known`."""
    if unit.written or unit.is_bare:
        return unit
    if unit.has(NUMBER):
        if unit.has_angle:
            return DEGREES if unit.has_degrees else RADIANS
        return unit.as_ratio()
    if fitting := [each for each in known if each.fits(unit)]:
        return min(fitting, key=lambda each: (len(each.powers), unit.factor_to(each) != 1))
    if unit.has(FREQUENCY) and unit.has_angle:
        return read_unit("rad/s")
    mass, length, time, temperature = unit.dimension
    if abs(time + 2 * mass) + abs(temperature) > _ROUNDING or len(unit.powers) == 1:
        return unit
    symbols = [symbol for each in (unit, *known) for symbol, _ in each.powers]
    force = next((symbol for symbol in symbols if _is_of(symbol, FORCE)), "N")
    distance = next((symbol for symbol in symbols if _is_of(symbol, LENGTH)), "m")
    # A moment reads best in kN·m, even if a section's modulus is in cm³.
    return Unit(((force, mass), ("m" if mass and "m" in symbols else distance, length - mass)))


def describe(unit: Unit) -> str:
    """Return the words that follow a value's name in a message, such as `is in kN`."""
    return f"is in {unit}" if str(unit) else "has no unit"


def advise(one: Unit, other: Unit) -> str:
    """Return the likely mend where two units should have had the same dimension."""
    ratio = one.times(other, -1.0)
    mass, length, time, temperature = ratio.dimension
    if any(abs(power - round(power)) > _ROUNDING for power in ratio.dimension):
        return (
            "a root or a power has left a fractional dimension, so divide the units out of an "
            "empirical formula, as in 0.5 MPa * sqrt(fc / 1 MPa)"
        )
    if ratio.has(NUMBER):
        if one.has(NUMBER):
            return "give the number the unit of its angle, as in (27 + 0.3*N) * 1 deg"
        return "a cycle is 2π radians, and sqrt(k/m) is in rad/s, so divide that by 2*pi for Hz"
    if ratio.has(ACCELERATION) or BARE.times(ratio, -1.0).has(ACCELERATION):
        return "t and kg are masses, so write tf or kgf for their weight, or multiply by 9.81 m/s²"
    if abs(mass) + abs(length) + abs(temperature) < _ROUNDING:
        return "they differ by a time, so give a unit to each rate and to time, as in end: 50 years"
    if one.has(NUMBER) or other.has(NUMBER):
        return "write its unit after a number, or give a variable its unit"
    if abs(mass) + abs(time) + abs(temperature) < _ROUNDING:
        lengths = {1: "a length", 2: "an area"}.get(round(abs(length)), "a power of a length")
        return (
            f"they differ by {lengths}, so look for a missing span or width, a wrong power, or a "
            "load per area in place of one per length"
        )
    return "check the unit of each value in them"
