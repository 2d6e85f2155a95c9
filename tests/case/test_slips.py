"""Slips of units and periods in realistic cases. Each is converted, refused or warned of."""

import pytest

import momrel
from tests.helpers import codes, doubts

BEAM = """
reference_period: 50 years
constants: {L: 6 m, W: 804 cm3, s: 3 m}
variables:
  fy: {distribution: lognormal, mean: 400 MPa, std: 28 MPa, characteristic: 355 MPa}
  G: {distribution: normal, mean: 19.6133 kN/m, cov: 0.1}
  Q: {distribution: gumbel, mean: 2.5 kN/m2, cov: 0.4, period: 5 years}
define:
  MR: {formula: W*fy, unit: kNm}
  ME: (G + Q*s)*L^2/8
limit_state: MR - ME
"""
FOOTING = """
variables:
  phi: {distribution: normal, mean: 32 deg, std: 2 deg}
  V: {distribution: normal, mean: 900 kN, cov: 0.08}
  H: {distribution: gumbel, mean: 250 kN, cov: 0.2}
limit_state: V*tan(phi) - H
"""
ROOF = """
reference_period: 50 years
variables:
  R: {distribution: lognormal, mean: 4 kPa, cov: 0.12}
  snow: {distribution: gumbel, return_periods: {50: 1.2}, cov: 0.5, unit: kPa}
limit_state: R - snow
"""
TIE = """
constants: {A: 1200 mm2}
variables:
  fy: {data: yield.csv, distribution: normal, unit: MPa}
  N: {distribution: gumbel, mean: 220 kN, cov: 0.15}
limit_state: A*fy - N
"""
SHEAR = """
constants: {b: 300 mm, h: 450 mm}
variables:
  fc: {distribution: lognormal, mean: 38 MPa, cov: 0.15}
  V: {distribution: gumbel, mean: 70 kN, cov: 0.2}
limit_state: 0.17 MPa * sqrt(fc / 1 MPa)*b*h - V
"""
LABELLED = """
variables:
  fy: {distribution: lognormal, mean: 400, std: 28, unit: MPa}
  MG: {distribution: normal, mean: 90, cov: 0.1, unit: kNm}
  MQ: {distribution: gumbel, mean: 80, cov: 0.3, unit: kNm}
limit_state: fy*804e3/1e6 - (MG + MQ)
"""
STRENGTHS = [352, 371, 338, 365, 349, 380, 344, 359, 362, 355, 347, 368]
FILES = {
    "yield.csv": ("fy [MPa]", 1),
    "other-unit.csv": ("fy [kN/cm2]", 0.1),
    "force.csv": ("fy [kN]", 1),
    "unknown.csv": ("fy [tons/in2]", 1 / 15.4),
    "no-unit.csv": ("fy", 1000),
}
CONVERTED, REFUSED = "converted", "refused"

# The sound case, a text in it, what is written in its place, and the outcome or the warning.
SLIPS = {
    "leftover factor on one of two loads": (BEAM, "Q*s)", "Q*s/1e3)", "bare-factor"),
    "span in mm": (BEAM, "6 m", "6000 mm", CONVERTED),
    "modulus in mm3": (BEAM, "804 cm3", "804e3 mm3", CONVERTED),
    "std in another unit": (BEAM, "28 MPa", "2.8 kN/cm2", CONVERTED),
    "load in tf": (BEAM, "19.6133 kN/m", "2 tf/m", CONVERTED),
    "definition in Nmm": (BEAM, "unit: kNm", "unit: Nmm", CONVERTED),
    "period in months": (BEAM, "5 years}", "60 months}", CONVERTED),
    "header in another unit": (TIE, "yield.csv", "other-unit.csv", CONVERTED),
    "std in radians": (FOOTING, "std: 2 deg", "std: 0.034906585 rad", CONVERTED),
    "maximum taken twice": (ROOF, "cov: 0.5", "cov: 0.5, maximum_of: 50", CONVERTED),
    "load per area": (BEAM, "Q*s", "Q", REFUSED),
    "load per length": (BEAM, "kN/m2", "kN/m", REFUSED),
    "mass for a force": (BEAM, "19.6133 kN/m", "2 t/m", REFUSED),
    "forgotten span": (BEAM, "L^2", "L", REFUSED),
    "second moment for modulus": (BEAM, "cm3", "cm4", REFUSED),
    "span without its unit": (BEAM, "6 m", "6", REFUSED),
    "stress against a force": (TIE, "A*fy", "fy", REFUSED),
    "degrees converted twice": (FOOTING, "tan(phi)", "tan(phi*pi/180)", REFUSED),
    "radians of degrees": (FOOTING, "tan(phi)", "tan(radians(phi))", REFUSED),
    "bare angle": (FOOTING, "tan(phi)", "tan(phi - 2)", REFUSED),
    "root of a stress": (SHEAR, "fc / 1 MPa", "fc", REFUSED),
    "header of a force": (TIE, "yield.csv", "force.csv", REFUSED),
    "header in an unknown unit": (TIE, "yield.csv", "unknown.csv", REFUSED),
    "maximum of another period": (ROOF, "cov: 0.5", "cov: 0.5, maximum_of: 30", REFUSED),
    "leftover 1e6": (BEAM, "W*fy", "W*fy/1e6", "lopsided!"),
    "leftover 1e3": (TIE, "A*fy", "A*fy/1e3", "lopsided!"),
    "leftover 1000 on the load": (BEAM, "L^2/8", "(L/1000)^2/8", "lopsided!"),
    "leftover 1e3 in a constant": (BEAM, "804 cm3", "804 cm3 * 1e3", "lopsided!"),
    "N for kN": (FOOTING, "250 kN", "250 N", "lopsided"),
    "mm3 for cm3": (BEAM, "cm3", "mm3", "lopsided"),
    "mm for m": (BEAM, "6 m", "6 mm", "lopsided"),
    "characteristic in GPa": (BEAM, "355 MPa", "355 GPa", "lopsided"),
    "data in kPa without a header": (TIE, "yield.csv", "no-unit.csv", "lopsided"),
    "forgotten 1e6": (LABELLED, "/1e6", "", "lopsided"),
    "labels of two sizes": (
        LABELLED,
        "90, cov: 0.1, unit: kNm",
        "9, cov: 0.1, unit: tf·m",
        "units-differ!",
    ),
    "label of a force": (LABELLED, "0.3, unit: kNm", "0.3, unit: kN", "units-differ"),
    "forgotten period": (BEAM, ", period: 5 years", "", "period-unstated"),
    "forgotten reference": (ROOF, "reference_period: 50 years", "", "period-unstated"),
    "months for years": (BEAM, "50 years", "50 months", "period-shortened"),
    "two loads at their maxima": (
        ROOF,
        "limit_state: R - snow",
        "  Q: {distribution: gumbel, mean: 0.3 kPa, cov: 0.4, period: 5 years}\n"
        "limit_state: R - snow - Q",
        "maxima-coincide",
    ),
    "degrees without a unit": (FOOTING, "32 deg, std: 2 deg", "32, std: 2", "pole!"),
    "rad for deg": (FOOTING, "32 deg, std: 2 deg", "32 rad, std: 2 rad", "pole!"),
}


@pytest.fixture
def solve(tmp_path):
    for name, (header, factor) in FILES.items():
        lines = [header, *(f"{value * factor:.6f}" for value in STRENGTHS)]
        (tmp_path / name).write_text("\n".join(lines), "utf-8")

    def solve(text):
        (path := tmp_path / "case.yaml").write_text(text, "utf-8")
        return momrel.run(momrel.load(path), methods="form", target_beta=1, unchecked=True)

    return solve


@pytest.mark.parametrize("name", SLIPS)
def test_a_slip_does_not_pass_in_silence(name, solve):
    """A code with ! after it must be a doubt."""
    text, right, wrong, outcome = SLIPS[name]
    assert text.count(right) == 1
    sound, slipped = solve(text), text.replace(right, wrong)
    assert not codes(sound) & {"lopsided", "units-differ", "period-unstated"}
    if outcome == REFUSED:
        with pytest.raises(momrel.CaseError):
            solve(slipped)
    elif outcome == CONVERTED:
        assert solve(slipped).beta == pytest.approx(sound.beta, abs=1e-5)
    else:
        result, code = solve(slipped), outcome.removesuffix("!")
        assert code in codes(result) - codes(sound)
        assert (code in doubts(result)) == outcome.endswith("!")
