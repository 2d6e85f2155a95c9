"""Units in a case: formulas, parameters, files, tables, time, evidence and models."""

import math
import sys

import numpy as np
import pytest
from scipy import stats

import momrel
from momrel import CaseError
from momrel.case.parameters import value_of
from tests.helpers import STANDARD, case_of

BEAM = {
    "constants": {"W": "804 cm3", "L": "6 m"},
    "variables": {
        "fy": {"distribution": "normal", "mean": "275 MPa", "std": "20 N/mm²"},
        "q": {"distribution": "normal", "mean": 20, "std": 3, "unit": "kN/m"},
    },
    "define": {"MR": {"formula": "W*fy", "unit": "kNm"}, "ME": "q*L^2/8"},
    "limit_state": "MR - ME",
}
VALUES = {
    "L": "6 m",
    "h": "500 mm",
    "fc": "36 MPa",
    "phi": "30 deg",
    "T": "20 °C",
    "w": {"value": 12, "unit": "%"},
    "xs": {"value": [0, 1, 2], "unit": "m"},
    "k": 2,
}


def beam_beta(span=6.0, load=20.0):
    return (0.804 * 275 - load * span**2 / 8) / math.hypot(0.804 * 20, 3 * span**2 / 8)


def form(case):
    return momrel.run(case, methods="form")


def compute(formula, unit):
    constants = VALUES | {"y": {"value": formula, "unit": unit}}
    return case_of("3 - a - b", constants=constants).constants["y"]


def variable(declaration, **rest):
    case = case_of("X", {"X": declaration}, units=True, **rest)
    return momrel.transforms(case).variables["X"]


@pytest.mark.parametrize(
    ("formula", "unit", "expected"),
    [
        ("L + h", "mm", 6500),
        ("h - L + 0", "m", -5.5),
        ("20 kN/m * L", "kN", 120),
        ("2 kN/m*h", "kN", 1),
        ("5 m^2 + 5 m**2 + (1 m)^2 + 1e4 cm²", "m2", 12),
        ("L/h", "-", 12),
        ("h/L", "%", 100 / 12),
        ("1 - w", "-", 0.88),
        ("min(L, h, 1 ft)", "in", 12),
        ("hypot(h, 1.2 m)", "mm", 1300),
        ("where(0.4 m < h < 60 cm, h, L)", "m", 0.5),
        ("where(1 cm < L < 600 mm or L < 0, h, L)", "m", 6),
        ("sqrt(L*h*3)", "m", 3),
        ("(L^3)^(1/3)", "mm", 6000),
        ("(h/L)^k", "-", 1 / 144),
        ("exp(-h/L)", "-", math.exp(-1 / 12)),
        ("0.3 MPa * (fc / 1000 kPa)^(2/3)", "kPa", 300 * 36 ** (2 / 3)),
        ("tan(45 deg + phi/2)^2", "-", 3),
        ("sin(phi - 0.1 rad)", "-", math.sin(math.pi / 6 - 0.1)),
        ("L*phi", "m", math.pi),
        ("atan2(h, 0.5 m) + phi", "deg", 75),
        ("degrees(atan(1)) - phi", "deg", 15),
        ("cos(radians(60))", "-", 0.5),
        ("1.2e-5 K^-1 * T * L", "mm", 1.44),
        ("interp(h, xs, [0, 1 kN, 3000 N])", "N", 500),
        ("sum(xs) + xs[2] + max(xs) + mean([h, 1.5 m])", "m", 7),
        ("count(xs > h)", "-", 2),
        ("floor(L/h/5)", "-", 2),
        ("2 t * 9.80665 m/s²", "tf", 2),
        ("peak_std(h, 1 Hz, 10 min)", "m", 0.5 * math.pi / math.sqrt(12 * math.log(600))),
        ("2,5 kN-m", "Nm", 2500),
        ("2*3", "m", 6),
        ("count([0.7 m >= 700 mm, 700 mm <= 0.7 m, 0.35 m == 350 mm, 0.35 m <= 350 mm])", "-", 4),
        ("count([0.7 m > 700 mm, 700 mm > 0.7 m, 0.35 m != 350 mm, 0.35 m < 350 mm])", "-", 0),
        ("count([700 mm <= 0.7 m <= 70 cm, 699 mm < 0.7 m < 701 mm, L == h, L != h])", "-", 3),
        ("floor(0.7 m / 100 mm) + ceil(0.3 m / 100 mm)", "-", 10),
        ("2*pi * 3 Hz", "rad/s", 6 * math.pi),
        ("6 rad/s / (2*pi)", "Hz", 3 / math.pi),
        ("sqrt(4000 kN/m / 10 t)", "rad/s", 20),
        ("sqrt(4000 kN/m / 10 t) / (2*pi) - 1 Hz", "Hz", 10 / math.pi - 1),
        ("0.18*sqrt(10 m/s² / 100 mm) - 1 Hz", "Hz", 0.8),
        ("count([0.7 m - 700 mm >= 0, 700 mm / 0.7 m <= 1])", "-", 2),
    ],
)
def test_formulas_convert_where_units_meet(formula, unit, expected):
    assert compute(formula, unit) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("L + fc", "'L' is in m, but 'fc' is in MPa, so they cannot be added"),
        ("L + 1", "'1' has no unit.*write its unit"),
        ("where(L > 5, L, h)", "cannot be compared"),
        ("where(h < L < fc, L, h)", "cannot be compared"),
        ("where(L > h, L, L*h)", "branches of where.*differ by a length"),
        ("max(L, fc)", "given together to max"),
        ("sum([L, fc])", "in one list"),
        ("interp(fc, xs, xs)", "cannot be compared"),
        ("L*exp(h)", "argument of exp must have no dimension"),
        ("round(L)", "argument of round"),
        ("2^L", "an exponent must have no dimension"),
        ("xs[L]", "an index"),
        ("L*peak_mean(1, 1 Hz, 600)", "rate times the duration"),
        ("L + sqrt(L)", "empirical formula"),
        ("1 t + 1 kN", "tf or kgf"),
        ("L*tan(phi + 45)", "write deg or rad"),
        ("L*tan(phi*pi/180)", "leave out the factor"),
        ("L*tan((pi*phi)/180)", "leave out the factor"),
        ("L*tan(phi/57.3)", "leave out the factor"),
        ("L*(atan(k)*180/pi - phi)", "leave out the factor"),
        ("L*tan(radians(phi))", "leave out radians"),
        ("L*degrees(phi)", "leave out degrees"),
        ("L*exp(100 K / T)", "difference of temperatures"),
        ("L*1 K * T^-1", "difference of temperatures"),
        ("0.9 h + L", "two readings"),
        ("L*6 m/L", "two readings"),
        ("L + 6 m/2", "runs to the next space"),
        ("L + 6 metres", "spelling of a unit"),
        ("6 metres", "not a unit that momrel knows"),
        ("1,000 m", "could be a decimal mark"),
        ("fc*2", "is in MPa, but it must be in m"),
        ("L*(3 Hz - 20 rad/s) * 1 s", "2π radians"),
        ("L*(sqrt(4000 kN/m / 20 t) - 8 Hz) * 1 s", "2π radians"),
        ("L^400", "very high power"),
    ],
)
def test_what_cannot_be_right_is_refused(formula, message):
    with pytest.raises(CaseError, match=message):
        compute(formula, "m")


def test_a_variable_exponent_needs_a_plain_base():
    with pytest.raises(CaseError, match="variable exponent"):
        case_of("L^a - b", constants=VALUES)


def test_an_error_gives_the_line_and_hides_its_consequences(tmp_path):
    text = "constants: {L: 6 m}\nvariables: {q: {mean: 2 kN/m, cov: 0.1}}\ndefine:\n  M: q*L + q\n"
    (path := tmp_path / "case.yaml").write_text(text + "  N: 2*M\nlimit_state: N - 1 kN\n")
    with pytest.raises(CaseError) as error:
        momrel.load(path)
    assert [fault.line for fault in error.value.each()] == [4]


def test_each_value_is_in_its_own_unit():
    result = form(momrel.load(BEAM))
    assert result.beta == pytest.approx(beam_beta())
    assert result.units_checked
    assert result.units == {
        "W": "cm3",
        "L": "m",
        "fy": "MPa",
        "q": "kN/m",
        **dict.fromkeys(("MR", "ME", "limit_state"), "kNm"),
    }
    assert "Units were checked" in str(momrel.run(momrel.load(BEAM), target_beta=3))


def test_without_a_number_that_has_one_a_unit_is_a_label():
    variables = {
        "R": {"mean": 5, "std": 1, "unit": "kN"},
        "S": {"mean": 2, "cov": "50%", "unit": "oak"},
    }
    case = case_of(
        "where(R > 0 and S < 1e9, R - S*L, 0)",
        variables,
        constants={"L": {"value": 1, "unit": "m"}},
    )
    result = momrel.run(case, methods="form", target_beta=1)
    assert (result.beta, result.units_checked) == (pytest.approx(3 / 2**0.5), False)
    assert "Units were not checked" in str(result)
    for value in ("2 m", "2m", "1 + 2 m"):
        with pytest.raises(CaseError, match="this case has no units"):
            momrel.with_parameters(case, {"L": value})


@pytest.mark.parametrize(
    ("declaration", "mean", "unit"),
    [
        ({"mean": 2, "std": "0.1 kN", "unit": None}, 2, "kN"),
        ({"mean": "2 kN", "cov": "10%", "unit": "N"}, 2000, "N"),
        ({"mean": "1.5*h", "cov": 0.1}, 750, "mm"),
        ({"mean": "h/L", "cov": 0.1, "unit": "%"}, 100 / 12, "%"),
        ({"mean": "1.2%", "std": 0.1, "unit": "%"}, 1.2, "%"),
        ({"bias": 1.1, "characteristic": "0.5 GPa", "cov": 0.1, "unit": "MPa"}, 550, "MPa"),
        ({"distribution": "uniform", "lower": "1 m", "upper": "300 cm"}, 2, "m"),
        ({"distribution": "exponential", "rate": "4 m^-1", "unit": "mm"}, 250, "mm"),
        ({"distribution": "normal", "quantiles": {0.1: "1 m", 0.9: "3000 mm"}}, 2, "m"),
        ({"distribution": "lognormal", "log_mean": 0, "log_std": 1, "unit": "m"}, math.e**0.5, "m"),
        (
            {"distribution": "normal", "mean": 0, "std": "1 m", "truncate": ["0 mm", None]},
            math.sqrt(2 / math.pi),
            "m",
        ),
        ({"distribution": "scipy.norm", "parameters": {"loc": "2 m", "scale": "1 cm"}}, 2, "m"),
        ({"l_moments": ["2 m", "10 cm", 0]}, 2, "m"),
        ({"l_moments": {"l1": "2 m", "l2": "10 cm", "t3": 0.1}}, 2, "m"),
        ({"data": ["1 m", "200 cm", 3, 2.5, 1.5]}, 2, "m"),
        ({"cdf": "1 - exp(-X/h)", "lower": 0, "unit": "m"}, 0.5, "m"),
        (
            {
                "distribution": "discrete",
                "values": "xs",
                "probabilities": [0, 0.5, 0.5],
                "unit": "cm",
            },
            150,
            "cm",
        ),
        (
            {"mixture": [{"weight": 0.5, "value": "1 m"}, {"weight": 0.5, "value": "300 cm"}]},
            2,
            "m",
        ),
    ],
)
def test_the_parameters_of_each_kind_of_variable(declaration, mean, unit):
    found = variable(declaration, constants=VALUES)
    assert (found.mean, found.unit) == (pytest.approx(mean, rel=1e-5), unit)


@pytest.mark.parametrize(
    "declaration",
    [
        {"mean": "2 kN", "std": "1 m"},
        {"mean": "2 kN", "cov": "1 kN"},
        {"mean": "L/h", "std": 1, "unit": "kN"},
        {"mean": 2, "std": 1, "unit": "oak"},
        {"distribution": "lognormal", "log_mean": "ln(fc)", "log_std": 1},
    ],
)
def test_a_parameter_that_does_not_fit_is_refused(declaration):
    with pytest.raises(CaseError, match=r"unit|dimension"):
        variable(declaration, constants=VALUES)


def test_a_parameter_may_name_a_variable_and_a_definition():
    variables = {
        "A": {"distribution": "normal", "mean": "2 kNm", "std": 0.3},
        "B": {"distribution": "normal", "mean": "A + more", "std": "gap*1 N", "unit": "Nm"},
    }
    define = {"more": "1 kN-m", "gap": {"formula": 400, "unit": "m"}}
    assert form(case_of("B - 2 kNm", variables, define=define)).beta == pytest.approx(2)


@pytest.mark.parametrize(
    ("changes", "beta"),
    [
        ({"L": 8}, beam_beta(8)),
        ({"L": "7500mm"}, beam_beta(7.5)),
        ({"q.mean": "25000 N/m", "fy.mean": 275, "fy.std": "2 kN/cm2"}, beam_beta(load=25)),
    ],
)
def test_a_change_is_in_the_own_unit_or_a_written_one(changes, beta):
    changed = momrel.with_parameters(momrel.load(BEAM), changes)
    assert form(changed).beta == pytest.approx(beta)
    assert form(momrel.with_parameters(changed, {"L": 6, "q.mean": 20})).beta == pytest.approx(
        beam_beta()
    )


def test_a_change_cannot_take_away_a_unit():
    case = case_of("X - 0.3 GPa", {"X": {"mean": 400, "std": "20 MPa"}})
    assert form(momrel.with_parameters(case, {"X.cov": 0.1})).beta == pytest.approx(2.5)


def test_the_bounds_of_a_study_may_have_units():
    case = momrel.load(BEAM)
    points = momrel.sweep(case, {"L": "5000mm:700cm:3"}).points
    assert [p.parameters["L"] for p in points] == [5, 6, 7]
    assert [p.beta for p in points] == pytest.approx([beam_beta(span) for span in (5, 6, 7)])
    found = momrel.design(case, solve="L=5000mm:9000mm", target_beta=3)
    assert beam_beta(found.value) == pytest.approx(3, abs=1e-3)
    assert f"L = {found.value:.6g} m" in str(found)
    for study in (
        lambda: momrel.sweep(case, {"L": "5000:7000mm:3"}),
        lambda: momrel.sweep(case, {"L": "5000,7000mm"}),
        lambda: momrel.design(case, solve="L=5000:9000mm", target_beta=3),
    ):
        with pytest.raises(CaseError, match="only some values"):
            study()


def test_a_field_has_one_unit_of_length():
    field = {"length": "10 m", "scale": "200 cm", "points": 5, "kernel": "exponential"}
    case = case_of("mean(X)", {"X": {"mean": 3, "std": 1, "field": field}})
    assert case.vectors[0].field[:2] == (10, 2)
    changed = momrel.with_parameters(case, {"X.field.length": 20})
    assert changed.vectors[0].field[:2] == (20, 2)
    assert value_of(changed, "X.field.scale") == 2


@pytest.mark.parametrize(
    ("heading", "factor"),
    [
        ("no,fy [kN/cm2]", 10),
        ("no,fy (ksi)", 6.894757293168),
        ("no,fy in GPa", 1000),
        ('no,"fy, kPa"', 1e-3),
        ("no,fy\n,kN/cm²", 10),
        ("no,fy\n[-],[kPa]", 1e-3),
        ("no,fy_kPa", 1e-3),
        ("no,fy (kPa) 28d", 1e-3),
        ("no,fy/kPa", 1e-3),
        ("no,fy", 1),
        ("no,fy_m", 1),
    ],
)
def test_the_unit_of_a_data_file(tmp_path, heading, factor):
    (path := tmp_path / "tests.csv").write_text(
        f"{heading}\nA1,27.5\nA2,29\nA3,26\nA4,27.5\n", "utf-8"
    )
    assert variable({"data": str(path), "unit": "MPa"}).mean == pytest.approx(27.5 * factor)


@pytest.mark.parametrize(
    ("heading", "unit", "message"),
    [
        ("fy [kN]", "MPa", "is in kN, but its values must be in MPa"),
        ("fy (cubes)", "MPa", "not a unit"),
        ("fy [MPa]", None, "as in unit: MPa"),
        ("fy [MPa]\nkPa", "MPa", "two units"),
    ],
)
def test_a_heading_that_does_not_fit(tmp_path, heading, unit, message):
    (path := tmp_path / "tests.csv").write_text(f"{heading}\n27.5\n29\n26\n27\n")
    with pytest.raises(CaseError, match=message):
        variable({"data": str(path), "unit": unit})


def test_the_units_of_ags_and_gef_files(tmp_path):
    rows = "".join(f'"DATA","BH1","{value}"\n' for value in (1.5, 2.0, 2.5))
    ags = f'"GROUP","SCPT"\n"HEADING","LOCA_ID","QC"\n"UNIT","","MPa"\n"TYPE","ID","1DP"\n{rows}'
    gef = "#GEFID= 1,1,0\n#COLUMNINFO= 1, MPa, QC, 2\n#EOH=\n1.5\n2.0\n2.5\n"
    for name, text in (("cone.ags", ags), ("cone.gef", gef)):
        (path := tmp_path / name).write_text(text)
        assert variable({"data": str(path), "column": "QC", "unit": "kPa"}).mean == 2000


@pytest.mark.parametrize(
    "text",
    [
        "name,L [cm],q.mean (N/m)\nA,650,20000\nB,750,25000\n",
        "name;L;q.mean\n;mm;kN/m\nA;6500;20\nB;7500;25,0\n",
        "name,L,q.mean\nA,650 cm,20\nB,7.5,25 N/mm\n",
    ],
)
@pytest.mark.parametrize("method", ["form", "sorm"])
def test_the_units_of_a_table_of_members(tmp_path, text, method):
    (path := tmp_path / "members.csv").write_text(text)
    rows = list(momrel.each_row(momrel.load(BEAM), path, methods=method))
    assert [row.beta for row in rows] == pytest.approx([beam_beta(6.5), beam_beta(7.5, 25)])
    assert rows[1].parameters == {"L": 7.5, "q.mean": 25}


def test_a_column_in_a_unit_that_does_not_fit_is_refused():
    with pytest.raises(CaseError, match="must be in m"):
        list(momrel.each_row(momrel.load(BEAM), [{"L [kN]": 6}]))


def test_time_and_evidence():
    variables = {"d": {"distribution": "normal", "mean": "20 mm", "std": 1}}
    case = case_of(
        "d - 0.01 cm/year * t - 1.6 cm",
        variables,
        time={"end": "20 years", "step": "120 months"},
        evidence=[{"measured": "d", "value": "2.1 cm", "std": "0.1 cm", "at": "12 months"}],
    )
    assert (case.time.step, case.evidence[0].at, case.evidence[0].values) == (10, 1, (21,))
    assert momrel.run(case).pf == pytest.approx(stats.norm.sf(2.5 / 0.5**0.5), rel=0.08)
    assert momrel.transforms(case).variables["d"].unit == "mm"


@pytest.mark.parametrize(
    "seen",
    [{"measured": "d", "value": "2 cm", "std": 0.1}, {"measured": "2*d", "value": 40, "std": 1}],
)
def test_a_bare_reading_with_two_possible_units_is_refused(seen):
    with pytest.raises(CaseError, match="could be in several units"):
        case_of("d", {"d": {"mean": "20 mm", "std": 1}}, evidence=[seen])


def test_a_python_model_gets_and_gives_each_value_in_its_own_unit():
    def moment(q, L):
        return q * L**2 / 8

    model = {"python": moment, "outputs": {"ME": "kNm"}}
    case = BEAM | {"model": model, "define": {}, "limit_state": "W*fy - ME"}
    assert form(momrel.load(case)).beta == pytest.approx(beam_beta(), rel=1e-4)
    with pytest.raises(CaseError, match="'ME' has no unit"):
        momrel.load(case | {"model": model | {"outputs": ["ME"]}})
    with pytest.raises(CaseError, match="the model takes L, whose unit only follows"):
        form(momrel.load(case | {"constants": {"W": "804 cm3", "half": "3 m", "L": "2*half"}}))


def test_a_definition_that_reaches_a_program_must_declare_its_unit():
    command = [sys.executable, "-c", "print('M =', {{ME}})"]
    model = {"command": command, "outputs": {"M": {"pattern": r"M = (\S+)", "unit": "Nm"}}}
    case = BEAM | {"model": model, "limit_state": "MR - M"}
    with pytest.raises(CaseError, match="has a dimension"):
        momrel.load(case)
    define = BEAM["define"] | {"ME": {"formula": "q*L^2/8", "unit": "Nm"}}
    result = momrel.run(momrel.load(case | {"define": define}), methods="form", allow_code=True)
    assert result.beta == pytest.approx(beam_beta(), rel=1e-4)


def test_the_note_shows_units(tmp_path):
    constants = BEAM["constants"] | {"L": {"value": 6, "unit": "m", "description": "Clear span"}}
    case = momrel.load(BEAM | {"constants": constants, "limit_state": "MR - ME - 2 kNm"})
    momrel.write_report(path := tmp_path / "note.html", form(case), case=case)
    for text in ("Clear span", "6 m<", "2\xa0kNm", "(in kNm)"):
        assert text in path.read_text("utf-8")


# The size of each unit in that of the first of its kind, from their definitions.
KINDS = {
    "length": {"m": 1, "mm": 1e-3, "ft": 0.3048, "in": 0.0254},
    "modulus": {"m3": 1, "cm³": 1e-6, "in^3": 0.0254**3},
    "stress": {"kPa": 1, "N/mm2": 1e3, "ksi": 6894.757293168361, "kgf/cm2": 98.0665},
    "load": {"kN/m": 1, "N/mm": 1, "tf/m": 9.80665, "klf": 14.593902937206364},
    "moment": {"kNm": 1, "Nmm": 1e-6, "kip·ft": 1.3558179483314004},
    "angle": {"rad": 1, "deg": math.pi / 180},
}


def restate(seed):
    """Return one case in random units, and a function that writes a value in further ones."""
    random = np.random.default_rng(seed)

    def write(value, kind):
        unit = str(random.choice(list(KINDS[kind]))) if seed else next(iter(KINDS[kind]))
        return f"{value / KINDS[kind][unit]!r} {unit}"

    fy = {"distribution": "lognormal", "mean": write(3e5, "stress"), "std": write(2e4, "stress")}
    case = {
        "constants": {"W": write(8e-4, "modulus"), "L": write(6, "length"), "gamma": 1},
        "variables": {
            "fy": fy | {"characteristic": write(2.75e5, "stress")},
            "q": {"mean": write(28, "load"), "std": write(4, "load"), "skewness": 0.5},
            "slope": {
                "distribution": "normal",
                "mean": write(0.3, "angle"),
                "std": write(0.03, "angle"),
            },
        },
        "correlation": [["fy", "q", 0.2]],
        "define": {"ME": "q*cos(slope)*L^2/8"},
        "responses": {"use": "ME/(W*fy)"},
        "limit_state": f"gamma*W*fy - ME - {write(5, 'moment')}",
    }
    return momrel.load(case), write


def answer_every_command(seed, folder):
    case, write = restate(seed)
    run = momrel.run(case, target_beta=3, sensitivities=True)
    point = run.results["form"].design_point
    spans = [write(span, "length") for span in (5.5, 7)]
    table = [{"L": span} for span in spans]
    design = momrel.design(case, solve="L", target_beta=3.8)
    momrel.sample(case, samples=5, output=folder / "sample.csv")
    loads = np.loadtxt(folder / "sample.csv", delimiter=",", skiprows=1)[:, 1]
    others = [
        *momrel.sweep(case, {"L": spans}, target_beta=3).points,
        *momrel.each_row(case, table, methods="form"),
        momrel.compare(case),
        design,
    ]
    figures = [
        *(result.beta for result in (*run.results.values(), *others)),
        *(at.alpha for at in point.values()),
        run.design_point["fy"].partial_factor,
        run.results["form"].sensitivities["L"] * case.constants["L"],
        design.value / case.constants["L"],
        momrel.moments(case).responses["use"].mean,
        momrel.bounds(case).pairs[0].rho_normal,
        momrel.transforms(case).variables["q"].skewness,
        momrel.calibrate(case, table, solve="gamma", target_beta=3.8).values["gamma"],
        *(loads / value_of(case, "q.mean")),
    ]
    return figures, [result.status for result in (run, *others)]


def test_other_units_change_no_beta_alpha_or_verdict_under_any_command(tmp_path):
    figures, verdicts = answer_every_command(0, tmp_path)
    assert {"ok", "unmet"} <= {*verdicts}
    for seed in range(1, 5):
        assert answer_every_command(seed, tmp_path) == (pytest.approx(figures, rel=2e-4), verdicts)


@pytest.mark.parametrize("month", [5, 7, 14])
def test_a_month_is_found_among_steps_in_years(month):
    time = {"end": "2 years", "step": "1 month"}
    case = case_of(f"where(t == {month} months, 2, 9) - a", time=time, variables={"a": STANDARD})
    assert momrel.run(case, methods="mcs", samples=20_000).pf == pytest.approx(0.02275, rel=0.2)


def test_a_column_of_units(tmp_path):
    (path := tmp_path / "cores.csv").write_text("Core,fc,Unit\nA,30,kPa\nB,31,kPa\nC,35,kPa\n")
    assert variable({"data": str(path), "unit": "MPa"}).mean == pytest.approx(0.032)
    path.write_text("Core,fc,Unit\nA,30,MPa\nB,4400,psi\nC,35,MPa\n")
    with pytest.raises(CaseError, match="two units"):
        variable({"data": str(path), "unit": "MPa"})
    table = [{"L": 650, "Unit": "cm"}]
    with pytest.raises(CaseError, match="column of units"):
        list(momrel.each_row(momrel.load(BEAM), table))
    assert next(momrel.each_row(momrel.load(BEAM), table, keep="Unit", methods="form")).carried


def test_a_characteristic_value_in_a_table_is_converted():
    table = [{"fy.characteristic [GPa]": 0.25}]
    row = next(momrel.each_row(momrel.load(BEAM), table, methods="form"))
    assert row.design_point["fy"].characteristic == 250


def test_a_point_and_a_cost_have_units():
    case = momrel.load(BEAM)
    points = [momrel.transforms(case, x=x) for x in ("fy=0.3GPa,q=21000N/m", "300,21")]
    assert str(points[0]) == str(points[1])
    found = momrel.design(case, solve="W=400:2000", minimize="W*L", target_beta=3)
    assert f"W*L = {found.cost:.6g} {found.units['W*L']}." in str(found)
    assert found.cost == pytest.approx(found.values["W"] * 600)
