"""The copula families, each as a conditional map (inverse Rosenblatt transform) in normal space.

    z2 = Φ⁻¹(h⁻¹(Φ(w) | Φ(z1)))    with h(v | u) = ∂C/∂u, and w independent of z1

No probability is ever taken from 1, so the maps keep their digits in both tails.

Source: Nelsen (2006), An Introduction to Copulas, on the conditional distribution method
(not consulted).
"""

import math
from abc import ABC, abstractmethod
from functools import cache

import numpy as np

from momrel.numerics import Array, normal
from momrel.numerics.roots import bisect_root


class CopulaTuning:
    """Tuned constants of the copulas' conditional maps."""

    # Most Newton steps in Gumbel's map.
    newton_steps = 40
    # The Newton step after one this short would be lost in rounding.
    last_step = 1e-9
    # Below this θ the formula for Frank's τ cancels, so a series is used.
    series_below = 0.1
    # Gauss-Legendre nodes for the Debye integral in Frank's τ.
    debye_nodes = 64
    # Beyond this t, the integrand t/(eᵗ − 1) adds only rounding error.
    debye_reach = 40.0
    # Beyond this multiple of its dof, Student's tail is a power law to rounding.
    power_law_from = 1e8


_NEGLIGIBLE = -37.0  # The exponential of less than this is lost in rounding beside 1.


class CopulaFamily(ABC):
    """A copula with no reflection. Only Student's uses `dof`."""

    independent = 0.0  # The θ at which τ is 0.
    has_both_signs = False

    def __init__(self, theta: float, dof: float | None = None) -> None:
        self.theta, self.dof = theta, dof or math.inf

    @staticmethod
    @abstractmethod
    def tau_of(theta: float) -> float:
        """Return Kendall's τ."""

    @staticmethod
    @abstractmethod
    def theta_of(tau: float) -> float:
        """Return the parameter that has this τ."""

    @abstractmethod
    def follow(self, z1: Array, w: Array) -> Array:
        """Return z2. The two arguments are broadcast."""

    @abstractmethod
    def recover(self, z1: Array, z2: Array) -> Array:
        """Return the w that leads to z2."""

    @property
    def tails(self) -> tuple[float, float, float]:
        """The tail dependence where both are low, both are high, and they are opposite."""
        return 0.0, 0.0, 0.0


def _to_log_log(z: Array) -> Array:
    """Return log(−log Φ(z)), which holds the digits of both tails in one number."""
    log_p, log_q = normal.log_tails(z)
    return np.where(log_q < _NEGLIGIBLE, log_q, np.log(-log_p))


def _from_log_log(y: Array) -> Array:
    log_p = -np.exp(y)
    return normal.quantile(log_p, np.where(y < _NEGLIGIBLE, y, normal.log_complement(log_p)))


def _log_rise(y: Array) -> Array:
    """Return log(1 − exp(−t)) from y = log t."""
    return np.where(y < _NEGLIGIBLE, y, np.log(-np.expm1(-np.exp(y))))


def _log_expm1(y: Array) -> Array:
    """Return log(exp(t) − 1) from y = log t."""
    return np.exp(y) + _log_rise(y)


def _log_log1p(y: Array) -> Array:
    """Return log(log(1 + t)) from y = log t, which undoes `_log_expm1`."""
    return np.where(y < _NEGLIGIBLE, y, np.log(np.logaddexp(0, y)))


class Clayton(CopulaFamily):
    """Lower tail dependence. With p = Φ(w), v^−θ − 1 = u^−θ (p^(−θ/(1 + θ)) − 1)."""

    @staticmethod
    def tau_of(theta: float) -> float:
        return theta / (theta + 2)

    @staticmethod
    def theta_of(tau: float) -> float:
        return 2 * tau / (1 - tau)

    def follow(self, z1: Array, w: Array) -> Array:
        own = _log_expm1(_to_log_log(w) + math.log(self.theta / (1 + self.theta)))
        y = _log_log1p(own - self.theta * normal.log_tails(z1)[0])
        return _from_log_log(y - math.log(self.theta))

    def recover(self, z1: Array, z2: Array) -> Array:
        whole = _log_expm1(_to_log_log(z2) + math.log(self.theta))
        y = _log_log1p(whole + self.theta * normal.log_tails(z1)[0])
        return _from_log_log(y - math.log(self.theta / (1 + self.theta)))

    @property
    def tails(self) -> tuple[float, float, float]:
        return (2 ** (-1 / self.theta) if self.theta else 0.0), 0.0, 0.0


class Gumbel(CopulaFamily):
    """Upper tail dependence.

    With x = −log u and −log C = x exp(d), the conditional probability p = Φ(w) obeys
    −log p = x (exp(d) − 1) + (θ − 1) d, and (−log v)^θ = x^θ (exp(θ d) − 1).
    """

    independent = 1.0

    @staticmethod
    def tau_of(theta: float) -> float:
        return 1 - 1 / theta

    @staticmethod
    def theta_of(tau: float) -> float:
        return 1 / (1 - tau)

    def _level(self, log_x: Array, log_d: Array) -> Array:
        """Return log(−log p)."""
        excess = math.log(self.theta - 1)
        return np.asarray(np.logaddexp(log_x + _log_expm1(log_d), excess + log_d))

    def follow(self, z1: Array, w: Array) -> Array:
        log_x, wanted, excess = _to_log_log(z1), _to_log_log(w), math.log(self.theta - 1)
        # The level is convex in log d, so Newton's method falls straight from this upper bound.
        log_d = np.minimum(wanted - np.logaddexp(log_x, excess), _log_log1p(wanted - log_x))
        for _ in range(CopulaTuning.newton_steps):
            level = self._level(log_x, log_d)
            slope = np.exp(np.logaddexp(log_x + np.exp(log_d), excess) + log_d - level)
            log_d = log_d - (step := (level - wanted) / slope)
            if not (np.abs(step) > CopulaTuning.last_step).any():
                break
        return _from_log_log(log_x + _log_expm1(log_d + math.log(self.theta)) / self.theta)

    def recover(self, z1: Array, z2: Array) -> Array:
        log_x = _to_log_log(z1)
        log_d = _log_log1p(self.theta * (_to_log_log(z2) - log_x)) - math.log(self.theta)
        return _from_log_log(self._level(log_x, log_d))

    @property
    def tails(self) -> tuple[float, float, float]:
        return 0.0, 2 - 2 ** (1 / self.theta), 0.0


@cache
def _gauss_legendre() -> tuple[Array, Array]:
    return np.polynomial.legendre.leggauss(CopulaTuning.debye_nodes)


class Frank(CopulaFamily):
    """The dependence fades in both tails. A negative θ is the positive one with z1 reflected."""

    has_both_signs = True

    @staticmethod
    def tau_of(theta: float) -> float:
        if (size := abs(theta)) < CopulaTuning.series_below:
            return theta / 9 - theta**3 / 900 + theta**5 / 52920
        nodes, weights = _gauss_legendre()
        half = min(size, CopulaTuning.debye_reach) / 2
        t = half * (nodes + 1)
        debye = half * float(weights @ (t / np.expm1(t))) / size
        return math.copysign(1 - 4 * (1 - debye) / size, theta)

    @staticmethod
    def theta_of(tau: float) -> float:
        # τ is concave in θ with the slope 1/9 at 0, and it exceeds 1 − 4/θ.
        size = abs(tau)
        theta = bisect_root(lambda theta: Frank.tau_of(theta) - size, 9 * size, 4 / (1 - size))
        return math.copysign(theta, tau)

    def follow(self, z1: Array, w: Array) -> Array:
        theta = abs(self.theta)
        log_u, log_not_u = normal.log_tails(z1 if self.theta > 0 else -z1)
        log_p, log_q = normal.log_tails(w)

        def lower(log_u: Array, log_p: Array, log_q: Array) -> Array:
            below = np.logaddexp(log_q - theta * np.exp(log_u), log_p - theta)
            return _log_log1p(log_p + math.log(-math.expm1(-theta)) - below) - math.log(theta)

        # The copula is the same when both variables are reflected, which gives the upper tail.
        return normal.quantile(lower(log_u, log_p, log_q), lower(log_not_u, log_q, log_p))

    def recover(self, z1: Array, z2: Array) -> Array:
        theta = abs(self.theta)
        u = np.exp(normal.log_tails(z1 if self.theta > 0 else -z1)[0])
        low, high = (tail + math.log(theta) for tail in normal.log_tails(z2))
        log_odds = _log_expm1(low) - theta * u - _log_rise(high)
        return normal.quantile(-np.logaddexp(0, -log_odds), -np.logaddexp(0, log_odds))


class Student(CopulaFamily):
    """Tail dependence in all four corners. Its θ is the correlation ρ of the two t variables."""

    has_both_signs = True

    @staticmethod
    def tau_of(theta: float) -> float:
        return 2 / math.pi * math.asin(theta)

    @staticmethod
    def theta_of(tau: float) -> float:
        return math.sin(math.pi / 2 * tau)

    def _given(self, z1: Array) -> tuple[Array, Array]:
        """Return the centre and the scale of the second t, which then has one more dof."""
        t = _to_student(z1, self.dof)
        share = math.sqrt((1 - self.theta**2) / (self.dof + 1))
        return self.theta * t, share * np.hypot(math.sqrt(self.dof), t)

    def follow(self, z1: Array, w: Array) -> Array:
        centre, scale = self._given(z1)
        return _from_student(centre + scale * _to_student(w, self.dof + 1), self.dof)

    def recover(self, z1: Array, z2: Array) -> Array:
        centre, scale = self._given(z1)
        return _from_student((_to_student(z2, self.dof) - centre) / scale, self.dof + 1)

    @property
    def tails(self) -> tuple[float, float, float]:
        from scipy.special import stdtr

        alike, opposite = (
            2 * float(stdtr(self.dof + 1, -math.sqrt((self.dof + 1) * (1 - rho) / (1 + rho))))
            for rho in (self.theta, -self.theta)
        )
        return alike, alike, opposite


def _log_tail_factor(dof: float) -> float:
    """Return log c, where Student's far tail is c t^−dof."""
    gammas = math.lgamma((dof + 1) / 2) - math.lgamma(dof / 2)
    return gammas + (dof / 2 - 1) * math.log(dof) - math.log(math.pi) / 2


def _to_student(z: Array, dof: float) -> Array:
    from scipy.special import betainccinv, betaincinv

    log_tail = np.minimum(*normal.log_tails(z))
    both = 2 * np.exp(log_tail)
    # The share dof/(dof + t²) and its complement are each found where they are the smaller.
    share = np.asarray(betaincinv(dof / 2, 0.5, both))
    rest, central = np.asarray(1 - share), share > 0.5
    rest[central] = betainccinv(0.5, dof / 2, np.asarray(both)[central])
    far = np.exp((_log_tail_factor(dof) - log_tail) / dof)
    return np.asarray(
        np.copysign(
            np.where(far > CopulaTuning.power_law_from * dof, far, np.sqrt(dof * rest / share)), z
        )
    )


def _from_student(t: Array, dof: float) -> Array:
    from scipy.special import ndtri_exp, stdtr

    size = np.abs(t)
    far = _log_tail_factor(dof) - dof * np.log(size)
    log_tail = np.where(size > CopulaTuning.power_law_from * dof, far, np.log(stdtr(dof, -size)))
    return np.asarray(np.copysign(ndtri_exp(log_tail), t))


FAMILIES: dict[str, type[CopulaFamily]] = {
    "clayton": Clayton,
    "gumbel": Gumbel,
    "frank": Frank,
    "student-t": Student,
}
