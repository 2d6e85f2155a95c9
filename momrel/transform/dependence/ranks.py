"""Rank correlations do not depend on the marginals, as long as those rise.

ρ0 = 2 sin(π ρ_s/6) for Spearman's ρ_s        ρ0 = sin(π τ/2) for Kendall's τ

Source: Kruskal (1958), "Ordinal measures of association" (not consulted).
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from momrel.numerics import Array
from momrel.transform.dependence.correlation import Solution


class Rank(NamedTuple):
    """The conversion of one kind of correlation to ρ0 and back, as in `correlation.Pairs`."""

    to_normal: Callable[[Array], Array]
    achieved: Callable[[Array], Array]

    def solve(self, rho: Array) -> Solution:
        ones = np.ones_like(rho)
        return Solution(-ones, ones, np.where(np.abs(rho) == 1, rho, self.to_normal(rho)), 0 * ones)


RANKS = {
    "spearman": Rank(
        lambda rho: 2 * np.sin(math.pi * rho / 6), lambda r: 6 / math.pi * np.arcsin(r / 2)
    ),
    "kendall": Rank(lambda tau: np.sin(math.pi * tau / 2), lambda r: 2 / math.pi * np.arcsin(r)),
    "normal": Rank(lambda r: r, lambda r: r),
}
