"""The table of units against Pint, and the ways in which a unit may be spelt."""

import pint
import pytest

from momrel import CaseError, units

PINT = pint.UnitRegistry()
BASES = ("[mass]", "[length]", "[time]", "[temperature]")
# Pint lacks these spellings, or gives them another meaning.
IN_PINT = {
    **dict.fromkeys(("lb", "lbs"), "lbf"),
    **dict.fromkeys(("°C", "degC"), "delta_degC"),
    **dict.fromkeys(("cycle", "cycles"), "dimensionless"),
    **dict.fromkeys(("µε", "με"), "ppm"),
    "Kip": "kip",
    "tf": "metric_ton_force",
    "psf": "lbf/ft**2",
    "ksf": "kip/ft**2",
    "plf": "lbf/ft",
    "klf": "kip/ft",
    "pcf": "lbf/ft**3",
    "kcf": "kip/ft**3",
    "‰": "permille",
    "°": "degree",
}
SPELLINGS = {
    "kN*m": ["kNm", "kN·m", "kN-m", "kN*m", "kN m", "kN.m", "KN-m", "kN ⋅ m"],
    "N*mm": ["Nmm"],
    "kN*m**2": ["kNm2", "kNm²"],
    "N/mm**2": ["N/mm²", "N/mm2", "N/mm^2", "N/mm**2", "N·mm⁻²", "N mm-2", "Mpa", "N/MM2"],
    "m**3": ["m3", "m^3", "m³"],
    "kN": ["kNm/m", "kN-m/m"],
    "kip*ft": ["kip-ft", "kipft", "ft-kip"],
    "MPa*m**0.5": ["MPa·m^0.5", "MPa·m^(1/2)"],
    "1/K": ["1/K", "K^-1", "1/°C"],
    "W/(m*K)": ["W/(m·K)", "W/m/K"],
}


def assert_same(unit, in_pint):
    expected = PINT(f"1 * ({in_pint})").to_base_units()
    assert unit.size == pytest.approx(expected.magnitude, rel=1e-12), in_pint
    assert unit.has([expected.dimensionality.get(base, 0) for base in BASES]), in_pint


def test_every_symbol_has_the_size_and_the_dimension_that_pint_gives():
    prefixes = {"n": "nano", "m": "milli", "c": "centi", "d": "deci", "da": "deca", "h": "hecto"}
    prefixes |= {"k": "kilo", "M": "mega", "G": "giga", "T": "tera"} | dict.fromkeys("uµμ", "micro")
    bases = {"m": "meter", "g": "gram", "s": "second", "N": "newton", "Pa": "pascal"}
    bases |= {"J": "joule", "W": "watt", "Hz": "hertz", "rad": "radian"}
    spelt_out = {
        p + b: prefix + base for p, prefix in prefixes.items() for b, base in bases.items()
    }
    for symbol in units.SYMBOLS:
        assert_same(units.read_unit(symbol), (spelt_out | IN_PINT).get(symbol, symbol))


@pytest.mark.parametrize("in_pint", SPELLINGS)
def test_what_engineers_write(in_pint):
    for text in SPELLINGS[in_pint]:
        assert_same(units.read_unit(text), in_pint)


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("ton", "tf"),
        ("kNN", "kN"),
        ("W/m·K", "kN/\\(m·s\\)"),
        ("m^999", "write it as"),
        ("kN/", "write it as"),
        ("kN-", "write it as"),
        ("m^0", "write it as"),
        ("m6·m6·m6·m6·m6", "high power"),
    ],
)
def test_a_unit_with_no_single_meaning_is_refused(text, advice):
    with pytest.raises(CaseError, match=advice):
        units.read_unit(text)


@pytest.mark.parametrize("text", ["2 kN/m*h", "2/h", "3-5 m", "5 kN - m", "1e6", "2 x"])
def test_a_formula_is_no_quantity(text):
    assert units.split_quantity(text) is None
