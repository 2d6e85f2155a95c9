"""`range`, `separator`, `decimal` and `missing`, in a case, in Python and on the command line."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

import momrel
from momrel.cli.app import app
from momrel.errors import CaseError
from tests.helpers import codes, message

A = [3.1, 4.7, 2.2, 5.9, 4.1, 3.3, 6.4, 2.8]
B = [7.5, 9.1, 6.9, 9.4, 7.2, 8.8, 9.9, 6.1]
SHEET = "Tests\nid,a,b\n" + "".join(f"T{k},{A[k]},{B[k]}\n" for k in range(8)) + "Aim,1,1\n"


@pytest.fixture
def read(tmp_path):
    def read(text, **keys):
        (tmp_path / "t.csv").write_text(text)
        case = momrel.load({"variables": {"x": {"data": tmp_path / "t.csv", **keys}}})
        return case.variables[0].knowledge.values.tolist()

    return read


@pytest.mark.parametrize(
    ("text", "keys", "expected"),
    [
        (SHEET, {"range": "B3:B10"}, A),
        (SHEET, {"range": "$c$2:$c$10"}, B),
        (SHEET, {"range": "B5:B"}, [*A[2:], 1]),
        (SHEET, {"range": "B3:C3"}, [A[0], B[0]]),
        (SHEET, {"range": "A2:C10", "column": "b"}, B),
        ("352,74\n363,04\n", {"separator": ";"}, [352.74, 363.04]),
        ("352,74\n363,04\n", {"decimal": "comma"}, [352.74, 363.04]),
        ("352,74\n363,04\n", {"separator": "comma", "column": 2}, [74, 4]),
        ("x\ty\n1,234\t1\n2,345\t2\n", {"decimal": ".", "column": "x"}, [1234, 2345]),
        ("x\ty\n1,234\t1\n2,345\t2\n", {"decimal": ",", "column": "x"}, [1.234, 2.345]),
        ("x:y\n1.5:2\n3:4\n", {"separator": ":", "column": "y"}, [2, 4]),
        ("x;y\n2.310;1,5\n2.295;2,5\n", {"column": "x"}, [2310, 2295]),
        ("x;y\n2.310;1.5\n2.295;2.5\n", {"column": "x"}, [2.31, 2.295]),
        ("x\nMM\n1.5\n999.0\nmm\nMM\n2.5\nMM\n", {"missing": [999, "MM"]}, [1.5, 2.5]),
        ("MM h\n1 MM\n2 MM\n4 1.5\n", {"missing": "MM", "column": "MM"}, [1, 2, 4]),
        ("x;y\n-99,9;1\n1,5;2\n2,5;3\n", {"missing": -99.9, "column": "x"}, [1.5, 2.5]),
    ],
)
def test_an_option_settles_the_reading(read, text, keys, expected):
    assert read(text, **keys) == expected


@pytest.mark.parametrize(
    ("keys", "pattern"),
    [
        ({"range": "B4"}, "first and last cell"),
        ({"range": "Sheet1!B4:B9"}, "'sheet'"),
        ({"range": "F3:F9"}, "holds no numbers"),
        ({"range": "B3:C9"}, "choose one with 'column'"),
        ({"range": "B3:B9", "column": "b"}, "no numbers in the range"),
        ({"separator": "dash"}, "give comma"),
        ({"decimal": ";"}, "point or comma"),
        ({"range": "B3:B9", "decimal": "comma", "separator": ","}, ":3: .*another decimal mark"),
    ],
)
def test_a_wrong_option_is_refused(read, keys, pattern):
    with pytest.raises(CaseError, match=pattern):
        read(SHEET, **keys)


def test_points_between_semicolons_get_a_warning_unless_settled(tmp_path):
    (path := tmp_path / "t.csv").write_text("id;x\na;268.470\nb;301.220\nc;255.100\n")
    assert "'decimal'" in message(momrel.fit(path), "check-value")
    assert momrel.fit(path, decimal="comma").columns["x"].max == 301220
    assert "check-value" not in codes(momrel.fit(path, decimal="point"))


def test_rows_stay_paired_under_different_ranges_and_codes(tmp_path):
    (path := tmp_path / "t.csv").write_text(SHEET)
    variables = {
        "a": {"data": path, "range": "B3:B9"},
        "b": {"data": path, "range": "C4:C10", "missing": [7.2]},
    }
    case = momrel.load({"variables": variables, "correlation": "data", "limit_state": "b - a"})
    both = [1, 2, 3, 5, 6]
    expected = np.corrcoef(np.take(A, both), np.take(B, both))[0, 1]
    assert case.correlation.rho[0, 1] == pytest.approx(expected)
    assert [c.message for c in case.warnings] == ["b: 1 of 7 values are missing and were left out"]


def test_a_list_may_have_codes():
    case = momrel.load({"variables": {"x": {"data": [1, 999, "MM", 2], "missing": [999, "MM"]}}})
    assert case.variables[0].knowledge.values.tolist() == [1, 2]


def test_fit_takes_a_block_on_the_command_line(tmp_path):
    (path := tmp_path / "t.csv").write_text(SHEET.replace("9.9", "MM"))
    options = ["--range", "B3:C10", "--missing", "3.1,MM", "--separator", ",", "--decimal", "."]
    answer = CliRunner().invoke(app, ["fit", str(path), *options, "--format", "json"])
    columns = json.loads(answer.stdout)["columns"]
    assert columns["a"]["mean"] == pytest.approx(np.mean(A[1:]))
    assert (columns["b"]["n"], columns["b"]["max"]) == (7, 9.4)
