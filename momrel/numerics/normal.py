"""Functions of the standard normal distribution that are accurate in both tails.

A probability is passed as a pair of logarithms, of p and of q = 1 − p, so that neither tail
is lost to rounding.
"""

import math
from collections.abc import Callable
from statistics import NormalDist

import numpy as np

from momrel.numerics import Array, Mask

LOG_SMALLEST = -700.0  # Below about this logarithm, a probability underflows.
_ORDINARY_Z = 37.0  # Up to this |z|, the logarithm of a tail is above that.
_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
_quantile = NormalDist().inv_cdf


def cdf(z: float) -> float:
    return 0.5 * math.erfc(-z / math.sqrt(2))


def beta_of(pf: float) -> float:
    """Return the reliability index −Φ⁻¹(pf), which is infinite at 0 and 1."""
    if 0 < pf < 1:
        return 0.0 - _quantile(pf)
    return math.inf if pf <= 0 else -math.inf


def log_pdf(z: Array) -> Array:
    return -0.5 * z * z - _LOG_ROOT_TWO_PI


def log_complement(log_p: Array) -> Array:
    """Return log(1 − p) from log p."""
    with np.errstate(all="ignore"):
        return np.where(log_p > -math.log(2), np.log(-np.expm1(log_p)), np.log1p(-np.exp(log_p)))


def from_smaller(log_p: Array, log_q: Array) -> tuple[Array, Array]:
    """Return both tails, with the larger recomputed from the smaller, which holds more digits."""
    return both_tails(np.minimum(log_p, log_q), log_p < log_q)


def both_tails(log_tail: Array, is_lower: Mask) -> tuple[Array, Array]:
    """Return log p and log q from one of them."""
    other = log_complement(log_tail)
    return np.where(is_lower, log_tail, other), np.where(is_lower, other, log_tail)


def log_tails(z: Array) -> tuple[Array, Array]:
    """Return log Φ(z) and log Φ(−z)."""
    if np.size(z) == 1 and abs(one := np.asarray(z).item()) < _ORDINARY_Z and one:
        # A search asks for one z at a time, and each array call takes longer than all of this.
        pair = np.empty((2, *np.shape(z)))
        pair[int(one > 0)] = log_tail = np.log(0.5 * math.erfc(abs(one) / math.sqrt(2)))
        pair[int(one < 0)] = np.log1p(-np.exp(log_tail))
        return pair[0], pair[1]
    with np.errstate(all="ignore"):
        tail = np.log(0.5 * each(math.erfc, np.abs(z) / math.sqrt(2)))
    far = (tail < LOG_SMALLEST) & np.isfinite(z)
    if far.any():
        from scipy.special import log_ndtr

        tail = np.where(far, log_ndtr(-np.abs(z)), tail)
    return both_tails(tail, z < 0)


def quantile(log_p: Array, log_q: Array) -> Array:
    """Return the z whose tails these are."""
    tail = np.minimum(log_p, log_q)
    near = tail >= LOG_SMALLEST
    z = each(_quantile, np.where(near, np.exp(tail), 0.5))
    if not near.all():
        from scipy.special import ndtri_exp

        z = np.where(near, z, ndtri_exp(tail))
    return np.where(log_p < log_q, z, -z)


def beta_of_log(log_pf: float) -> float:
    """Return β for a Pf strictly between 0 and 1 that may be too small for a float."""
    log_q = np.array(log_pf)
    return float(quantile(log_complement(log_q), log_q))


def each(function: Callable[[float], float], values: Array) -> Array:
    """Apply a function of one float to each value of an array."""
    flat = np.ravel(values).tolist()
    return np.fromiter(map(function, flat), float, len(flat)).reshape(np.shape(values))
