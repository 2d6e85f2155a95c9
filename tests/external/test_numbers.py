"""Numbers on their way to a program, and back."""

import os
import shutil

import numpy as np
import pytest
import yaml
from typer.testing import CliRunner

import momrel
from momrel.cli.app import app
from momrel.errors import CaseError
from momrel.external.model import Output
from momrel.external.output_numbers import Unreadable, read_number
from momrel.external.placeholders import Placeholder, fill
from tests.helpers import ROOT, case_of, codes, message

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs awk")
VARIABLES = {
    "a": {"distribution": "lognormal", "mean": 2.0, "cov": 0.15},
    "b": {"distribution": "gumbel", "mean": 5.0, "std": 0.7},
    "c": {"distribution": "normal", "mean": 3.0, "std": 0.4},
}


@pytest.fixture
def deck(tmp_path):
    """A case whose program prints this formula of the columns of this template."""

    def deck(template, formula="$1", limit_state="3 - y", variables=VARIABLES, **rest):
        (tmp_path / "deck.in").write_text(template + "\n")
        model = {
            "command": ["awk", f'NR == 1 {{printf "y = %.15e", {formula}}}', "deck"],
            "templates": {"deck": str(tmp_path / "deck.in")},
            "outputs": {"y": r"y = (\S+)"},
        }
        return case_of(limit_state, variables, model=model, **rest)

    return deck


def run(case, **options):
    return momrel.run(case, allow_code=True, **{"methods": "form", **options})


def test_any_number_fits_twenty_characters_with_thirteen_digits():
    generator = np.random.default_rng(1)
    values = generator.normal(size=3000) * 10.0 ** generator.integers(-300, 300, 3000)
    for value in [*values.tolist(), 1e-5, 1e22, -0.00012345678901234567, 0.0]:
        text = Placeholder("x").write(value)
        assert len(text) <= 20 and "." in text
        assert float(text) == pytest.approx(value, rel=5e-13, abs=0)


def test_formats_and_braces_that_are_not_ours():
    values = {"x:10.4e": 7.85e-9, "n": 3, "n:4d": 3, "x:<8.2f": 1.5}
    filled = fill(b"{{x:10.4e}}|{{ n }}|{{n:4d}}|{{x:<8.2f}}|{{{n}}} {{1 2} {3 4}} {{p q}}", values)
    assert filled == b"7.8500e-09|3|   3|1.50    |{3} {{1 2} {3 4}} {{p q}}"


def test_lists_stay_and_numbers_in_them_are_no_names(deck):
    variables = {"E": VARIABLES["c"], "d": VARIABLES["c"]}
    case = deck("{{E}}\n{{2.1E5 1.d0}} {{red green}} {{7}} {{}}", "$1", "4 - y", variables)
    assert run(case).beta == pytest.approx(2.5)


@pytest.mark.parametrize(
    ("template", "says"),
    [
        ("{{a}}\n{{a * 1}}", r"deck.in:2: \{\{a \* 1\}\} holds the name a.*under define"),
        ("{{2*b}}", "holds the name b"),
        ("{{a|10.4e}}", "holds the name a"),
        ("{{aa:10.4e}}", "not a variable, constant or definition; did you mean 'a'"),
        ("{{y}}", "depends on an output"),
        ("{{twice}}", "depends on an output"),
        ("{{a:,.2f}}", "does not write a plain number"),
        ("{{a:.1%}}", "does not write a plain number"),
        ("{{a:0<12.3e}}", "does not write a plain number"),
        ("{{a:<012.3e}}", "does not write a plain number"),
        ("{{a:F10.3}}", "does not write a plain number"),
        ("{{a:8.4e}}", "deck.in:1 has room for 8 characters"),
        ("{{a:5d}}", "takes a whole number"),
        ("{{a:.0f}}", "rounds to steps of 1,"),
        ("{{a}} {{density:10.4f}}", "writes 7.85e-09 as 0.0000"),
    ],
)
def test_a_wrong_placeholder(deck, template, says):
    with pytest.raises(CaseError, match=says):
        run(deck(template, constants={"density": 7.85e-9}, define={"twice": "2 * y"}))


def test_a_space_cannot_split_a_placeholder_of_the_command():
    with pytest.raises(CaseError, match="splits it"):
        case_of("y", model={"command": "echo {{b}} {{ a }}", "outputs": {"y": "(.+)"}})


def test_a_sample_that_overflows_its_field_is_an_error(deck):
    case = deck("{{x:6.4f}}", variables={"x": {"distribution": "normal", "mean": 1, "std": 1}})
    with pytest.raises(CaseError, match=r"room for 6 characters, and -\d\.\d+ needs 7"):
        run(case, methods="mcs", samples=50)


@pytest.mark.parametrize(
    ("template", "formula"),
    [
        ("{{a:10.4e}} {{b:10.4e}} {{c:10.4e}}", "$1 * $2 / $3"),
        ("{{a:6.2f}} {{b:.3g}} {{c}}", "$1 * $2 / $3"),
        ("{{a:4.1f}} {{b:4.1f}} {{c:4.1f}}", "$1 * $2 / $3"),
        ("{{ab:5.1f}} {{c:.2e}}", "$1 / $2"),
        ("{{ab:5.1f}} {{c:.2e}} {{a:.2f}} {{ratio:.2f}}", "($1 / $2 + $3 * $4) / 2"),
    ],
)
def test_form_and_sorm_allow_for_rounding(deck, template, formula):
    options = {"methods": "sorm"}
    case = deck(template, formula, "7 - y", define={"ab": "a * b", "ratio": "b / c"})
    found, exact = run(case, **options), run(case_of("7 - a * b / c", VARIABLES), **options)
    assert found.results["form"].beta == pytest.approx(exact.results["form"].beta, abs=0.005)
    assert found.beta == pytest.approx(exact.beta, abs=0.02)


def test_sensitivities_allow_for_rounding(deck):
    """They move each variable by less than the step of these formats."""
    case = deck("{{a:.2f}} {{b:.2f}} {{c:.2f}}", "$1 * $2 / $3", "7 - y")
    found, exact = (
        run(one, methods="form", sensitivities=True).results["form"].sensitivities
        for one in (case, case_of("7 - a * b / c", VARIABLES))
    )
    assert found == pytest.approx(exact, rel=0.02)


def test_a_coarse_format_gets_a_warning_and_a_fine_one_none(deck):
    case = deck("{{a:.1f}} {{b:10.4e}} {{k:.2f}} {{m:.1f}}", constants={"k": 0.125, "m": 0.3})
    said = message(momrel.moments(case, allow_code=True), "coarse-format")
    assert "rounds to steps of 0.1" in said and "writes 0.125 as 0.12" in said
    assert "{{b" not in said and "{{m" not in said


def test_definitions_follow_a_swept_constant(deck):
    case = deck(
        "{{load}} {{count:d}}",
        "$1 * $2",
        "16 - y",
        {"c": VARIABLES["c"]},
        constants={"k": 1.0},
        define={"load": "k * c", "count": "2 + 2"},
    )
    points = momrel.sweep(case, {"k": [1, 1.25]}, allow_code=True).points
    assert [point.beta for point in points] == pytest.approx([2.5, 0.5])
    assert codes(points[0]) == set()


NARROW, DIGITS = r"G = ([-+0-9.Ee]+)", r"G = (-?\d+\.?\d*)"


@pytest.mark.parametrize(
    ("pattern", "text"),
    [
        (NARROW, "G = 8,39e+01"),
        (NARROW, "G = -0,5"),
        (NARROW + ",", "G = 8,39, H = 2"),
        (NARROW, "G = 1,234.5"),
        (NARROW, "G = 12,34,567.5"),
        (NARROW, "G = 1.234,5"),
        (NARROW, "G = 1'234.5"),
        (NARROW, "G = 1.5D-03"),
        (NARROW, "G = 1.5Q-03"),
        (NARROW, "G = -1.#IND"),
        (NARROW, "G = 1.5 × 10^3"),
        (DIGITS, "G = 0.12345-101"),
        (DIGITS, "G = 0.15E 03"),
        (r"G = (\S+)", "G = 8,39"),
        (r"G = (\S+)", "G = 1 234.5"),
        (r"G = (\S+)", "G = 1\u202f234,5"),
        (r"G = (\S+)", "G = 12-345"),
        (r"(\S+) kN", "G = 1 234.5 kN"),
        (r"([\d.]+) kN", "G = 1,234.5 kN"),
        (r"G = (\d\.\d\d)", "G = 1.2345E+03"),
        (r"G = (.{8})", "G = 1.23E-101"),
        (r"G.*(\d+\.\d+)", "G = 123.45"),
        (r"G.*(\d+)", "G = 1.5E-03"),
        (r"\d+\.\d+", "G = -1.5"),
        (r"G\D*([\d.]+)", "G = −1.5"),
    ],
)
def test_a_part_of_a_number_is_refused(pattern, text):
    with pytest.raises(Unreadable):
        read_number("y", Output(pattern), text)


@pytest.mark.parametrize(
    ("pattern", "text", "value"),
    [
        (NARROW, "G = 0.12345-101", 0.12345e-101),
        (NARROW, "G = 1.5, H = 2", 1.5),
        (NARROW, "G = 1.5,2.5", 1.5),
        (NARROW, "G = 0,2.5", 0),
        (DIGITS, "G = 1.5 250 iterations", 1.5),
        (r"G = (\d+)", "G = 15.", 15),
        (r"G = (\S+)", "G = −1.5D+02", -150),
        (r"G = -(\S+)", "G = -1.5", 1.5),
        (r"G\.+(\d+)", "G.....15", 15),
        (r"^12,(\S+)", "12,345.6", 345.6),
        (r"^([^,]+),", "1.234,56", 1.234),
        (r"^(\d+),\d+", "3,4", 3),
        (r"^12 (\S+)", "12 345.6", 345.6),
        (r"(\S+)$", "step 1 234.5", 234.5),
        (r"^ -1 +7(.{12})", " -1    7 1.23450E+00-2.34560E+00", 1.2345),
        (r"^ -1 +7.{12}(.{12})", " -1    7 1.23450E+00-2.34560E+00", -2.3456),
        (r"^.{11}(.{11})", "1.23450E+002.34560E+00", 2.3456),
        (r"^(.{8})", "  12.345-101.234", 12.345),
    ],
)
def test_a_whole_number_is_read(pattern, text, value):
    assert read_number("y", Output(pattern), text) == value


@pytest.mark.parametrize("last", ["NaN", "******", "-2.5"])
def test_an_earlier_value_does_not_stand_in_for_the_last(last):
    output = Output(r"G = ([0-9.]+)", match="last")
    assert read_number("y", output, f"G = {last}\nG = 1.5\n*****") == 1.5
    with pytest.raises(Unreadable, match="passes over"):
        read_number("y", output, f"G = 1.5\nG = {last}")


@pytest.mark.skipif(not shutil.which("ccx"), reason="needs CalculiX")
def test_calculix_agrees_with_beam_theory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert CliRunner().invoke(app, ["example", "calculix"]).exit_code == 0
    declared = yaml.safe_load((tmp_path / "calculix.yaml").read_text("utf-8"))
    theory = case_of(
        "2400/125 - (9810*density*30*depth * 2400^4/8 + P * 2400^3/3) / (E * 30*depth^3/12)",
        declared["variables"],
    )
    found = run(momrel.load("calculix.yaml"))
    # The solid elements that CalculiX makes of a beam are stiffer at the clamp. 0.03 in β is 0.8%.
    assert found.beta == pytest.approx(run(theory, methods="form").beta, abs=0.03)
    assert codes(found) == set()


SPRING = """\
*NODE, NSET=ENDS
1, 0., 0., 0.
2, 1., 0., 0.
*ELEMENT, TYPE=SPRINGA, ELSET=BEARING
1, 1, 2
*SPRING, ELSET=BEARING

STIFFNESS
*BOUNDARY
1, 1, 3
2, 2, 3
*STEP
*STATIC
*CLOAD
2, 1, {{P}}
*NODE PRINT, NSET=ENDS
U
*END STEP
"""
WITH_A_POINT = "{{k:.12e}}"


@pytest.mark.parametrize("page", ["docs/models.md", "cases/calculix/calculix.yaml"])
def test_the_placeholder_that_is_advised_for_a_spring_always_has_a_point(page):
    assert WITH_A_POINT in (ROOT / page).read_text("utf-8")
    for value in (0, 1000, 1000.0, 10**22, -1e-300, 1 / 3):
        text = fill(WITH_A_POINT.encode(), {"k:.12e": value})
        assert b"." in text and len(text) <= 20
        assert float(text) == pytest.approx(value, rel=1e-12, abs=0)


@pytest.mark.skipif(not shutil.which("ccx"), reason="needs CalculiX")
@pytest.mark.parametrize(("stiffness", "beta"), [(WITH_A_POINT, 3), ("{{k}}", None)])
def test_calculix_needs_a_point_in_a_spring(tmp_path, stiffness, beta):
    (deck := tmp_path / "spring.in").write_text(SPRING.replace("STIFFNESS", stiffness))
    model = {
        "command": "ccx spring",
        "templates": {"spring.inp": str(deck)},
        "outputs": {"u": {"pattern": r"^ +2 +(\S+)", "file": "spring.dat"}},
    }
    load = {"P": {"distribution": "normal", "mean": 10, "std": 2}}
    case = case_of("0.016 - u", load, constants={"k": 1000}, model=model)
    assert run(case, methods="form").beta == pytest.approx(beta, abs=1e-3)
