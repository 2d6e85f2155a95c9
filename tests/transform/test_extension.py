"""A distribution or a transform takes one class or function and one registration."""

import math

import numpy as np
import pytest
from scipy import stats

import momrel
from momrel.numerics import normal
from momrel.transform.distributions.base import Distribution
from momrel.transform.distributions.catalogue import FAMILIES, fixed_shape
from momrel.transform.marginals.marginal import Marginal
from momrel.transform.marginals.registry import TRANSFORMS, Transform, from_moments
from momrel.transform.moments import Moments
from tests.helpers import case_of, problem_of, sampled


class HyperbolicSecant(Distribution):
    def log_tails(self, x):
        return normal.both_tails(np.log(2 / math.pi * np.arctan(np.exp(-np.abs(x)))), x < 0)

    def quantile(self, log_p, log_q):
        lower = np.log(np.tan(math.pi / 2 * np.exp(np.minimum(log_p, log_q))))
        return np.where(log_p < log_q, lower, -lower)

    def log_pdf(self, x):
        return -np.log(math.pi * np.cosh(x))


def check(case, pf):
    assert momrel.run(case, methods="form").beta == pytest.approx(stats.norm.isf(pf), abs=1e-5)
    assert momrel.run(case, methods="mcs", samples=200_000).pf == sampled(pf, 200_000)


def test_a_new_distribution(monkeypatch):
    monkeypatch.setitem(FAMILIES, "secant", fixed_shape(HyperbolicSecant()))
    case = case_of("16 - X", {"X": {"distribution": "secant", "mean": 10, "std": 2}})
    check(case, stats.hypsecant.sf(3 * math.pi / 2))


def test_a_new_transform(monkeypatch):
    monkeypatch.setitem(TRANSFORMS, "wide", from_moments(2, lambda: (0, 1.5)))
    case = case_of("16 - X", {"X": {"mean": 10, "std": 2, "transform": "wide"}})
    check(case, stats.norm.sf(2))


class Sinh(Marginal):
    """This marginal has neither a kernel nor a recipe for compiled code."""

    limits, series, moments = (
        (-math.inf, math.inf),
        None,
        Moments(0.0, math.sqrt(math.expm1(2) / 2)),
    )
    x, z, bend = staticmethod(np.sinh), staticmethod(math.asinh), staticmethod(math.sinh)

    def tangent(self, z):
        return math.sinh(z), math.cosh(z)


def test_a_transform_with_a_marginal_of_its_own(monkeypatch):
    entry = Transform("nothing", lambda known: True, lambda known, order: Sinh())
    monkeypatch.setitem(TRANSFORMS, "sinh", entry)
    case = case_of("4 - X", {"X": {"mean": 0, "std": 1.8, "transform": "sinh"}})
    check(case, stats.norm.sf(math.asinh(4)))
    assert problem_of(case).sampler.screen() is None
