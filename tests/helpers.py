"""Short ways to build and run a case."""

import math
from pathlib import Path

import numpy as np
import pytest

import momrel
from momrel.options import Options
from momrel.problem.marginals import fit_marginals
from momrel.studies.context import Context
from momrel.studies.run.workings import prepare

ROOT = Path(__file__).parent.parent
STANDARD = {"distribution": "normal", "mean": 0, "std": 1}


def case_of(limit_state, variables=None, **rest):
    """By default in two standard normal variables, a and b."""
    variables = variables or {"a": STANDARD, "b": STANDARD}
    return momrel.load({"variables": variables, "limit_state": limit_state, **rest})


def published(name):
    return momrel.load(ROOT / "cases" / f"{name}.yaml")


def marginal_of(**declaration):
    return fit_marginals(case_of("X", {"X": declaration}), "auto")[0][0].marginal


def problem_of(case, **options):
    return prepare(case, Options(**options), Context())[1]


def codes(result):
    return {warning.code for warning in result.warnings}


def doubts(result):
    return {warning.code for warning in result.warnings if warning.severity == "doubt"}


def message(result, code):
    return " ".join(warning.message for warning in result.warnings if warning.code == code)


def sampled(pf, samples):
    """Within four standard errors."""
    return pytest.approx(pf, abs=4 * math.sqrt(pf * (1 - pf) / samples))


def gauss_hermite(points):
    nodes, weights = np.polynomial.hermite_e.hermegauss(points)
    return nodes, weights / weights.sum()
