"""Write a variable x as a function of a standard normal variable z, by each transform."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import HermiteE, Polynomial
from scipy import integrate, interpolate, optimize, special

# The trapezoidal rule converges geometrically for a smooth function times the normal density.
Z = np.linspace(-10, 10, 161)
WEIGHTS = np.exp(-(Z**2) / 2) / np.exp(-(Z**2) / 2).sum()


class Variable(NamedTuple):
    """A variable has four moments, perhaps an exact x(z), and perhaps a transform of its own."""

    mean: float
    std: float
    skewness: float
    kurtosis: float
    exact: Callable | None = None
    transform: str | None = None


def quantile(distribution, z):
    """Return F⁻¹(Φ(z)), working from the nearer tail so that no digits are lost."""
    tail = special.ndtr(-np.abs(z))
    return np.where(z < 0, distribution.ppf(tail), distribution.isf(tail))


def describe(distribution):
    """Make a variable of a frozen SciPy distribution."""
    mean, variance, skewness, excess = map(float, distribution.stats("mvsk"))
    return Variable(
        mean, math.sqrt(variance), skewness, excess + 3, lambda z: quantile(distribution, z)
    )


def fit_marginal(variable, transform):
    """Return x(z) under the variable's own transform, or else under the given one."""
    transform = variable.transform or transform
    if transform == "auto":
        transform = "exact" if variable.exact else "fourth-moment"
    if transform == "exact":
        return variable.exact
    if transform == "hermite":
        return HermiteE(project_on_hermite(variable, 3))
    if transform in ("l-moment", "l-moment-cubic"):
        return match_l_moments(variable, 2 if transform == "l-moment" else 3)
    standard = FROM_MOMENTS[transform](variable.skewness, variable.kurtosis)
    return lambda z: variable.mean + variable.std * standard(z)


def project_on_hermite(variable, order):
    """Return the coefficients E[x He_k(z)]/k! of Wang et al. (2021)."""
    x = variable.exact(Z)
    return [WEIGHTS @ (x * HermiteE.basis(k)(Z)) / math.factorial(k) for k in range(order + 1)]


def match_l_moments(variable, degree):
    """Return the polynomial with the variable's L-moments, which are E[x P_r(2Φ(z) − 1)]."""
    kernels = np.polynomial.legendre.legvander(2 * special.ndtr(Z) - 1, degree).T * WEIGHTS
    powers = np.polynomial.polynomial.polyvander(Z, degree)
    return Polynomial(np.linalg.solve(kernels @ powers, kernels @ variable.exact(Z)))


def fit_third_moment(skewness, _kurtosis):
    """Return the quadratic with a variance of 1 and this skewness (Zhao and Ono 2000)."""
    c = optimize.brentq(lambda c: 6 * c - 4 * c**3 - skewness, -(0.5**0.5), 0.5**0.5)
    return Polynomial([-c, math.sqrt(1 - 2 * c**2), c])


def fit_fourth_moment(skewness, kurtosis):
    """Return Fleishman's (1978) cubic, found by matching its moments under quadrature."""

    def cubic(b, c, d):
        return Polynomial([-c, b, c, d])

    def misfit(coefficients):
        x = cubic(*coefficients)(Z)
        return [WEIGHTS @ x**2 - 1, WEIGHTS @ x**3 - skewness, WEIGHTS @ x**4 - kurtosis]

    return cubic(*optimize.fsolve(misfit, [1, 0, 0], xtol=1e-11))


def fit_zhao_lu(skewness, kurtosis):
    """Return the explicit cubic of Zhao and Lu (2007)."""
    l2 = (math.sqrt(6 * kurtosis - 8 * skewness**2 - 14) - 2) / 36
    l1 = skewness / (6 * (1 + 6 * l2))
    k1 = (1 - 3 * l2) / (1 + l1**2 - l2**2)
    k2 = l2 / (1 + l1**2 + 12 * l2**2)
    return Polynomial([-l1, k1, l1, k2])


def fit_winterstein(skewness, kurtosis):
    """Return the explicit Hermite cubic of Winterstein (1988)."""
    h4 = (math.sqrt(1 + 1.5 * (kurtosis - 3)) - 1) / 18
    h3 = skewness / (6 * (1 + 6 * h4))
    return HermiteE([0, 1, h3, h4]) / math.sqrt(1 + 2 * h3**2 + 6 * h4**2)


def fit_fisher_cornish(skewness, kurtosis):
    """Return the terms of Cornish and Fisher's expansion that are linear in the cumulants."""
    return HermiteE([0, 1, skewness / 6, (kurtosis - 3) / 24])


def fit_pearson(skewness, kurtosis):
    """Solve Pearson's equation f′/f = −(x + c1)/(c0 + c1 x + c2 x²) for type I, IV or VI."""
    if skewness < 0:
        mirrored = fit_pearson(-skewness, kurtosis)
        return lambda z: -mirrored(-z)
    divisor = 10 * kurtosis - 12 * skewness**2 - 18
    c0 = (4 * kurtosis - 3 * skewness**2) / divisor
    c1 = skewness * (kurtosis + 3) / divisor
    c2 = (2 * kurtosis - 3 * skewness**2 - 6) / divisor
    low, high = np.sort(np.roots([c2, c1, c0]))
    if high.imag:
        return _tabulate_type_iv(high.real, abs(high.imag), c1, c2)
    # With real roots, the density is proportional to |x − low|^p |x − high|^q.
    p, q = -(low + c1) / (c2 * (low - high)), -(high + c1) / (c2 * (high - low))

    def beta(a, b, z):
        tail = special.ndtr(-np.abs(z))
        return np.where(z < 0, special.betaincinv(a, b, tail), special.betainccinv(a, b, tail))

    if c2 < 0:
        return lambda z: low + (high - low) * beta(p + 1, q + 1, z)
    a, b = q + 1, -p - q - 1
    return lambda z: high + (high - low) * beta(a, b, z) / beta(b, a, -z)


def _tabulate_type_iv(centre, width, c1, c2):
    """Integrate the density over θ, where x = centre + width tan θ, and interpolate x(z)."""
    theta = np.linspace(-math.pi / 2, math.pi / 2, 100_001)[1:-1]
    density = np.cos(theta) ** (1 / c2 - 2) * np.exp(-(centre + c1) / (c2 * width) * theta)
    below = integrate.cumulative_trapezoid(density, initial=0)
    above = integrate.cumulative_trapezoid(density[::-1], initial=0)[::-1]
    z = np.sign(above - below) * special.ndtri(np.minimum(below, above) / below[-1])
    kept = np.abs(z) < Z[-1]
    spline = interpolate.CubicSpline(z[kept], centre + width * np.tan(theta[kept]))
    return lambda at: spline(np.clip(at, z[kept][0], z[kept][-1]))


FROM_MOMENTS = {
    "third-moment": fit_third_moment,
    "fourth-moment": fit_fourth_moment,
    "zhao-lu": fit_zhao_lu,
    "winterstein": fit_winterstein,
    "fisher-cornish": fit_fisher_cornish,
    "pearson": fit_pearson,
}
