"""A table of members: each row's answer, files as spreadsheets save them, and calibration."""

import csv
import io
import json

import numpy as np
import openpyxl
import pytest
from scipy import optimize
from typer.testing import CliRunner

import momrel
from momrel.cli.app import app
from momrel.studies import sweep as sweep_module
from momrel.studies.rows_together import solve_together
from tests.helpers import ROOT, STANDARD, case_of, codes, published

BEAM = """variables:
  R: {distribution: normal, mean: 10, std: 1}
  S: {distribution: normal, mean: 5, cov: 0.2}
limit_state: R - S
"""
MEANS = {"B40": 10.5, "B4": 12.25, "B39": 8.5}
BETAS = [(mean - 5) / np.sqrt(2) for mean in MEANS.values()]
PLAIN = "name,R.mean\n" + "".join(f"{name},{mean}\n" for name, mean in MEANS.items())


@pytest.fixture
def invoke(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "beam.yaml").write_text(BEAM)

    def call(table, *arguments, command="run"):
        (tmp_path / "t.csv").write_bytes(table if isinstance(table, bytes) else table.encode())
        given = [command, "beam.yaml", "--table", "t.csv", "--method", "form", "--workers", "1"]
        return CliRunner().invoke(app, [*given, *arguments])

    return call


def lines(done):
    return [json.loads(line) for line in done.stdout.splitlines()]


@pytest.mark.parametrize(
    "table",
    [
        PLAIN,
        PLAIN.replace(",", ";").replace(".5", ",5").replace(".25", ",25"),
        PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        "Floor 3, east wing\n\n" + PLAIN.replace("R.mean\n", "R.mean\n,kN\n") + "\nMean,10.42\n",
        PLAIN.replace("name,R.mean", "Name,R.mean [kN]"),
    ],
    ids=["plain", "decimal-comma", "utf-16", "title-units-footer", "unit-in-header"],
)
def test_each_row_has_its_beta_in_the_tables_order(invoke, table):
    found = lines(invoke(table, "--format", "json"))
    assert [line["row"] for line in found] == list(MEANS)
    assert [line["beta"] for line in found] == pytest.approx(BETAS)


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in [("name", "R.mean", "S.cov"), (17, 10.5, 0.2), (18, 12.25, "20%")]:
        book.active.append(row)
    book.save(path := tmp_path / "members.xlsx")
    (tmp_path / "beam.yaml").write_text(BEAM)
    found = momrel.each_row(momrel.load(tmp_path / "beam.yaml"), path, methods="form")
    assert {each.row: each.beta for each in found} == pytest.approx(
        {"17": BETAS[0], "18": BETAS[1]}
    )


@pytest.mark.parametrize("cells", ["12 kN,1", ",1", "10-12,1", "10,-1", "10,5,1", "#DIV/0!,1"])
def test_a_bad_row_names_its_line_and_spoils_no_other(invoke, cells):
    done = invoke(f"name,R.mean,R.std\na,10.5,1\nb,{cells}\nc,8.5,1\n", "--format", "json")
    assert [line["beta"] for line in lines(done)] == pytest.approx([BETAS[0], None, BETAS[2]])
    assert done.exit_code == 2
    assert "t.csv:3: row b: " in done.stderr


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("S.distribtion", ("gumbel", "gumbel")),
        ("s.mean", ("6", "tbd")),
        ("Load", ("6 kN", "17kN/m²")),
        ("SPAN", ("6", "tbd")),
    ],
)
def test_a_misspelt_parameter_is_not_carried_as_text(header, cells):
    case = case_of("span - S", {"S": STANDARD}, constants={"span": 3})
    rows = [{"S.std": 2, header: cell, "section": "310 UB", "grid": "2A"} for cell in cells]
    with pytest.raises(momrel.CaseError, match="--keep"):
        next(momrel.each_row(case, rows))
    found = momrel.each_row(case, rows, keep=[header], methods="form")
    assert [each.beta for each in found] == pytest.approx([1.5, 1.5])


def test_a_load_case_named_max_is_solved_and_a_summary_is_not(invoke):
    done = invoke("name,S.mean\nMin,4\nAverage,5\nMax,7.5\n", "--format", "json")
    exact = [(10 - mean) / np.hypot(1, 0.2 * mean) for mean in (4, 5, 7.5)]
    assert [line["beta"] for line in lines(done)] == pytest.approx(exact)
    done = invoke(PLAIN + "Min,8.5\nMean,10.42\nMax,12.25\n", "--format", "json")
    assert [line["row"] for line in lines(done)] == list(MEANS)


@pytest.mark.parametrize("method", ["form", "sorm"])
def test_results_line_up_with_a_table_that_has_empty_rows(invoke, method):
    table = 'name,note,R.mean\nB40,"two\nlines",10.5\nB4,"x\n",12.25\n,,\n\nB39,,8.5\n,,\n'
    done = invoke(table, "--method", method, "--format", "csv")
    header, *rows = csv.reader(io.StringIO(done.stdout))
    assert [row[2] if row else "" for row in rows] == ["B40", "B4", "", "", "B39"]
    assert [float(row[header.index("beta")]) for row in rows if row] == pytest.approx(BETAS)


def test_a_formula_with_no_stored_result_says_to_calculate_the_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in [("name", "a.mean"), ("B1", 1), ("B2", "=B2*2")]:
        book.active.append(row)
    book.save(path := tmp_path / "members.xlsx")
    first, second = momrel.each_row(case_of("3 - a", {"a": STANDARD}), path, methods="form")
    assert first.beta == pytest.approx(2)
    assert "calculate it and save it" in second.error.message


def test_text_and_kept_numbers_go_back_into_the_spreadsheet(invoke):
    table = "name,remark,floor,R.mean,status\n=B1,=cmd(),3,10.5,old\n"
    assert "--keep floor" in invoke(table).stderr
    [row] = csv.DictReader(io.StringIO(invoke(table, "--keep", "floor", "--format", "csv").stdout))
    shown = [row[key] for key in ("row", "remark", "floor", "status (table)", "status")]
    assert shown == ["'=B1", "'=cmd()", "3", "old", "ok"]
    for written, expected in (("-12.5", "-12.5"), ("-1e3", "-1e3"), ("-1+2", "'-1+2")):
        done = invoke(table.replace(",3,", f",{written},"), "--keep", "floor", "--format", "csv")
        assert next(csv.DictReader(io.StringIO(done.stdout)))["floor"] == expected


def test_the_summary_sorts_numbers_by_value_and_the_table_is_never_overwritten(invoke, tmp_path):
    for done in (
        invoke(PLAIN),
        invoke(PLAIN, "--solve", "R.std", "--target-beta", "2", command="design"),
    ):
        assert [line.split()[0] for line in done.stdout.splitlines()[3:6]] == ["B4", "B39", "B40"]
    assert f"{np.sqrt(3.5**2 / 4 - 1):.6g}" in done.stdout
    assert invoke(PLAIN, "--output", "t.csv").exit_code == 2
    assert (tmp_path / "t.csv").read_text() == PLAIN
    invoke(PLAIN, "--report", "note.html")
    page = (tmp_path / "note.html").read_text("utf-8")
    assert page.index("Summary") < page.index("Row B40")


@pytest.mark.parametrize(
    ("table", "more", "says"),
    [
        ("name,R.maen\na,1\n", [], "did you mean 'mean'"),
        ("name,R.mean,R.mean\na,1,2\n", [], "two columns"),
        ("name,remark\na,b\n", [], "no column is a parameter"),
        ("name,R.mean\n", [], "no row below"),
        ("name,S.cov (%)\na,20\n", [], "percentage"),
        (PLAIN, ["--set", "R.mean=3"], "both --set and a column"),
    ],
)
def test_a_wrong_table_is_refused(invoke, table, more, says):
    done = invoke(table, *more)
    assert (done.exit_code, says in done.stderr) == (2, True)


FAMILY = {
    "variables": {
        "R": {
            "mean": "10*k",
            "std": 1,
            "skewness": 0.4,
            "kurtosis": 3.6,
            "characteristic": {"quantile": 0.05},
        },
        "S": {"distribution": "gumbel", "mean": 4, "cov": 0.2},
        "E": {"distribution": "lognormal", "mean": 1, "cov": 0.1},
    },
    "constants": {"k": 1, "b": 1, "area": "b^2"},
    "correlation": [["R", "S", 0.2]],
    "limit_state": "area*R - S/E",
}


@pytest.mark.parametrize("seed", range(3))
def test_rows_that_are_solved_together_equal_those_solved_alone(seed):
    random, case = np.random.default_rng(seed), momrel.load(FAMILY)
    choices = {"k": [0.3, 1, 1.2], "S.cov": [0.1, 0.4, 5], "rho.R.S": [-0.3, 0.5]}
    rows = [
        {"b": random.uniform(0.8, 1.3), **{k: random.choice(v) for k, v in choices.items()}}
        for _ in range(24)
    ]
    found = list(momrel.each_row(case, rows, methods="form"))
    assert any(each.workings is None for each in found if each.beta)
    for row, together in zip(rows, found, strict=True):
        alone = momrel.run(momrel.with_parameters(case, row), methods="form")
        assert (together.beta, together.variables) == (
            pytest.approx(alone.beta, 1e-8),
            alone.variables,
        )
        assert together.warnings == alone.warnings
        points = (each.results["form"].design_point.values() for each in (together, alone))
        assert np.allclose(*(np.array(list(point)) for point in points), atol=1e-4)


def test_a_row_with_a_second_design_point_keeps_its_warning():
    case = case_of("3 - a - k*b^2 + 0.01*b", constants={"k": 0})
    found = momrel.each_row(case, [{"k": k} for k in [0.01] * 8 + [0.4]], methods="form")
    assert [codes(each) for each in found] == [set()] * 8 + [{"several-design-points"}]


def test_a_strongly_curved_row_keeps_its_doubt():
    """By quadrature, k = 2 makes Pf 0.26 of FORM's, though the design point stays where it is."""
    case = case_of("3 - a + k*b^2", constants={"k": 0})
    found = list(momrel.each_row(case, [{"k": k} for k in [0.01] * 8 + [2]], methods="form"))
    assert [each.beta for each in found] == pytest.approx([3] * 9)
    assert [codes(each) for each in found] == [set()] * 8 + [{"strong-curvature"}]
    assert found[0].workings is None  # The others were solved together.


def test_a_row_meets_a_target_only_with_a_check():
    rows = [{"limit": limit} for limit in np.linspace(2, 4, 8)]
    case = case_of("limit - a", {"a": STANDARD}, constants={"limit": 1})
    found = momrel.each_row(case, rows, methods="form", target_beta=3)
    assert [(each.status, each.checked) for each in found] == [("unmet", False)] * 4 + [
        ("ok", True)
    ] * 4


@pytest.mark.parametrize(
    "vary",
    [
        {"b": "0:1.4:15"},
        {"S.mean": "2:6:18"},  # These marginals differ only in scale.
        {"R.skewness": "0.1:0.6:18"},  # These differ in shape.
        {"b": [1, 1.2, "k*1.1"], "S.cov": [-1, 0.1, 0.2, 0.3]},
    ],
    ids=["constant", "mean", "shape", "grid"],
)
def test_the_points_of_a_sweep_equal_those_solved_alone(vary, monkeypatch):
    case = momrel.load(FAMILY)
    together = momrel.sweep(case, vary).points
    monkeypatch.setattr(sweep_module, "solve_together", lambda *_: {})
    alone = momrel.sweep(case, vary).points
    assert together != alone  # The two searches count their evaluations differently.
    assert [each.beta for each in together] == pytest.approx(
        [each.beta for each in alone], abs=1e-7
    )
    for key in ("status", "warnings", "parameters"):
        assert [getattr(each, key) for each in together] == [getattr(each, key) for each in alone]


def test_a_sweep_keeps_its_finished_blocks_when_the_batched_search_is_interrupted(monkeypatch):
    def solve_first_block(case, points, *rest):
        if points[0]["limit"] > 1:
            raise KeyboardInterrupt
        return solve_together(case, points, *rest)

    monkeypatch.setattr(sweep_module, "solve_together", solve_first_block)
    monkeypatch.setattr(sweep_module, "_BLOCK_SIZE", 8)
    case = case_of("limit - a", {"a": STANDARD}, constants={"limit": 1})
    result = momrel.sweep(case, {"limit": range(1, 20)})
    assert [each.beta for each in result.points] == pytest.approx([*range(1, 9), None])
    assert (result.status, result.points[-1].parameters) == ("interrupted", {"limit": 9})


def test_rows_that_are_solved_together_get_the_ordinary_verdict():
    variables = {"a": {"mean": 0, "std": 1, "skewness": 0.5, "kurtosis": 2.2}}
    case = case_of("limit - a", variables, constants={"limit": 1})
    options = {"methods": "form", "target_beta": 1, "unchecked": True, "transform": "pearson"}
    rows = [{"limit": limit} for limit in np.linspace(0.5, 2.4, 8)]
    found = list(momrel.each_row(case, rows, **options))
    alone = [momrel.run(momrel.with_parameters(case, row), **options) for row in rows]
    assert [(r.status, r.warnings) for r in found] == [(r.status, r.warnings) for r in alone]
    assert (found[0].status, found[-1].status) == ("unmet", "ok")
    assert (found[-1].workings, codes(found[-1])) == (None, {"near-limit"})


def test_the_bundled_table():
    found = momrel.each_row(published("beams"), ROOT / "cases/beams.csv", methods="form")
    assert [each.carried["section"] for each in found] == ["IPE 300", "IPE 270", "IPE 330"]


def test_calibration_gives_the_factors_that_codecal_prints(tmp_path):
    case = published("load-factors")
    result = momrel.calibrate(
        case, ROOT / "cases/load-factors.csv", "gG,gQ", target_beta=3.8, unchecked=True
    )
    assert result.values == pytest.approx({"gG": 1.215, "gQ": 1.750}, abs=1e-3)
    assert (result.before.beta_mean, result.beta_mean) == pytest.approx((3.741, 3.809), abs=1e-3)
    momrel.write_report(tmp_path / "note.html", result, case)
    assert "β of each design situation" in (tmp_path / "note.html").read_text("utf-8")


def code(limit_state="gG*(1 - share) + gQ*share - (1 - share)*G - share*Q", **more):
    loads = {"G": STANDARD | {"mean": 1, "std": 0.1}, "Q": STANDARD | {"mean": 0.7, "std": 0.3}}
    return case_of(limit_state, loads, constants={"gG": 1.35, "gQ": 1.5, "share": 0.5}, **more)


@pytest.mark.parametrize(("count", "solve", "lowest"), [(3, "gG,gQ", 0), (9, "gG=1.3:2,gQ", 1.3)])
def test_calibration_is_weighted_least_squares(count, solve, lowest):
    shares, weights = np.linspace(0.1, 0.8, count), np.arange(1.0, count + 1)
    slopes = np.array([1 - shares, shares]).T / np.hypot(0.1 * (1 - shares), 0.3 * shares)[:, None]
    roots = np.sqrt(weights)
    best = optimize.lsq_linear(
        slopes * roots[:, None], roots * (3 + slopes @ [1, 0.7]), ([lowest, 0], 9)
    )
    rows = [{"share": share, "weight": w} for share, w in zip(shares, weights, strict=True)]
    result = momrel.calibrate(code(), rows, solve, target_beta=3)
    assert list(result.values.values()) == pytest.approx(best.x, 1e-5)
    assert result.objective == pytest.approx(2 * best.cost / weights.sum(), 1e-4)
    assert result.active == ({"gG": "lower"} if lowest else {})
    assert not codes(result)


def test_factors_that_act_only_as_a_product_are_questioned():
    case = code("gG*gQ - (1 - share)*G - share*Q")
    result = momrel.calibrate(case, [{"share": 0.2}, {"share": 0.6}], "gG,gQ", target_beta=3)
    assert "not-determined" in codes(result)


def test_a_calibration_that_runs_out_of_trials_says_so(monkeypatch):
    monkeypatch.setattr("momrel.studies.calibrate.search.CalibrationTuning.most_trials", 1)
    result = momrel.calibrate(code(), [{"share": 0.2}, {"share": 0.6}], "gG,gQ", target_beta=3)
    assert "not-settled" in codes(result)


def test_a_calibration_leaves_no_situation_out():
    with pytest.raises(momrel.CaseError, match="row 2: weight is -1"):
        momrel.calibrate(
            code(), [{"share": 0.2, "weight": 1}, {"share": 0.6, "weight": -1}], "gG", target_beta=3
        )
    result = momrel.calibrate(code(), [{"Q.std": 0.2}, {"Q.std": -1}], "gG", target_beta=3)
    assert (result.status, "row 2" in result.error.message) == ("failed", True)


def test_calibrate_writes_a_row_for_each_situation(invoke):
    done = invoke(
        PLAIN, "--solve", "S.mean", "--target-beta", "3", "--format", "csv", command="calibrate"
    )
    rows = list(csv.DictReader(io.StringIO(done.stdout)))
    assert [float(row["beta_before"]) for row in rows] == pytest.approx(BETAS)
    assert [row["row"] for row in rows] == list(MEANS)
