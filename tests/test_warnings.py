"""Every warning has a test that raises it. This file holds those that no other topic covers."""

import pytest

import momrel
from momrel.warnings import KINDS
from tests.helpers import ROOT, STANDARD, case_of, codes

WIDE = {"distribution": "lognormal", "mean": 1, "cov": 1}
THREE = dict.fromkeys("abc", STANDARD)
LISTS = {"a": {"data": [1, 2, 4, 3]}, "b": {"data": [2, 3, 9, 5]}, "c": {"data": [1, 5, 6]}}
CONFLICT = [["a", "b", 0.9], ["b", "c", 0.9], ["a", "c", -0.9]]
FEW = {"a": {"data": [10.1, 10.3, 10.6, 11.2, 12.4, 14.9], "transform": "l-moment"}}
CORES = {"a": {"data": [*range(30, 50)], "transform": "normal"}} | dict.fromkeys("bcd", STANDARD)
HEAVY = {"a": {"distribution": "student-t", "shape": 3, "scale": 1}}
FOLLOWING = {"a": STANDARD, "b": {"distribution": "normal", "mean": "a", "std": 1}}
MANY = {f"x{i}": STANDARD for i in range(40)}

STUDIES = {
    "data-unpaired": lambda: momrel.bounds(case_of("a + b - c", LISTS, correlation="data")),
    "bootstrap-incomplete": lambda: momrel.compare(case_of("a - 9.9", FEW)),
    "bootstrap-rough": lambda: momrel.compare(
        case_of("a - 28 - b^2 - c^2 - d^2", CORES), methods="auto", target_cov=0.1
    ),
    "correlation-inadmissible": lambda: momrel.bounds(
        case_of("a - b", {"a": WIDE, "b": WIDE}, correlation=[["a", "b", -0.6]])
    ),
    "matrix-conflict": lambda: momrel.bounds(case_of("a + b - c", THREE, correlation=CONFLICT)),
    "heavy-tail": lambda: momrel.moments(case_of("5 - a", HEAVY)),
    "still-conditional": lambda: momrel.moments(case_of("5 - b", FOLLOWING), independent=True),
    "unconfirmed": lambda: momrel.run(
        case_of(lambda a, b: 4 - a - b), methods="importance", target_cov=0.1
    ),
    "interval-doubtful": lambda: momrel.run(
        case_of("3 - x0", MANY), methods="directional", samples=20_000
    ),
}


@pytest.mark.parametrize("code", STUDIES)
def test_the_warning_is_raised(code):
    assert code in codes(STUDIES[code]())


def test_no_warning_is_without_a_test():
    tests = "".join(path.read_text("utf-8") for path in (ROOT / "tests").rglob("test_*.py"))
    assert [code for code in KINDS if f'"{code}"' not in tests] == []
