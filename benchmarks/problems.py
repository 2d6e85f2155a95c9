"""Limit states whose Pf is known exactly. Unless it is stated, each x is standard normal."""

import math

from scipy import integrate, stats

Q = stats.norm.sf
STANDARD = {"distribution": "normal", "mean": 0, "std": 1}


def _case(count, limit_state, declared=STANDARD):
    return {"variables": {f"x{i + 1}": declared for i in range(count)}, "limit_state": limit_state}


def _sum(first, last, term="x{}"):
    return "(" + " + ".join(term.format(i) for i in range(first, last + 1)) + ")"


def _mean(function, low=-12, high=12, density=stats.norm.pdf):
    return integrate.quad(lambda t: density(t) * function(t), low, high, epsabs=0, limit=400)[0]


def _either(*chances):
    return -math.expm1(sum(math.log1p(-chance) for chance in chances))


PROBLEMS = {
    "plane, 10 variables": (_case(10, f"7 - {_sum(1, 10)}/sqrt(10)"), Q(7)),
    "parabola": (_case(2, "4 - x1 + 2*x2^2"), _mean(lambda t: Q(4 + 2 * t * t))),
    "four design points": (_case(2, "12.5 - abs(x1*x2)"), 4 * _mean(lambda t: Q(12.5 / t), 0.3)),
    "corner": (_case(3, "max(3 - x1, 3.5 - x2, 1 - x3)"), Q(3) * Q(3.5) * Q(1)),
    "sphere, 5 variables": (_case(5, f"45 - {_sum(1, 5, 'x{}^2')}"), stats.chi2.sf(45, 5)),
    "flat with a jump": (_case(2, "where(x1 + x2 > 7.5, -1, 1)"), Q(7.5 / 2**0.5)),
    "mode without notice": (
        _case(4, "(5.3 - x1) * tanh(20*(5 - (x2 + x3 + x4)/sqrt(3)))"),
        Q(5.3) + Q(5) - 2 * Q(5) * Q(5.3),
    ),
    "thin strip": (
        _case(2, "6 - x1 - 10*exp(-((x2 + 3)/0.01)^2)"),
        Q(6) + _mean(lambda t: Q(6 - 10 * math.exp(-(((t + 3) / 0.01) ** 2))), -3.03, -2.97),
    ),
    "20 exponentials": (
        _case(20, f"{_sum(1, 20)} - 5", {"distribution": "exponential", "mean": 1}),
        stats.gamma.cdf(5, 20),
    ),
    "origin fails, 50 variables": (
        _case(50, f"0.2*{_sum(2, 50, 'x{}^2')} - 1 - x1"),
        _mean(lambda s: Q(0.2 * s - 1), 0, 80, stats.chi2(49).pdf),
    ),
    "Pf of a half": (_case(2, "x1*x2"), 0.5),
}
