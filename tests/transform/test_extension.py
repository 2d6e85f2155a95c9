"""A distribution or a transform takes one class or function and one registration."""

import math

import numpy as np
import pytest
from scipy import stats

import momrel
from momrel.numerics import normal
from momrel.transform.distributions.base import Distribution
from momrel.transform.distributions.catalogue import FAMILIES, fixed_shape
from momrel.transform.marginals.registry import TRANSFORMS, from_moments
from tests.helpers import case_of, sampled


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
