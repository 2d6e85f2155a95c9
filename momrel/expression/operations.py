"""The primitive operations, with their first and second derivatives.

A condition is 1, 0, or NaN where an operand has no value. NaN passes through every operation that
it could affect, so that a point with no value is never mistaken for a safe one.
"""

import math
from collections.abc import Callable, Sequence
from operator import add, mul, sub, truediv
from typing import Any, NamedTuple

import numpy as np

from momrel.numerics import Array

Partials = Callable[..., Sequence[Any]]
# A half such as 1.005 is stored a little low. This raises it by one rounding error, so it goes up.
_HALF_NUDGE = 1 + 2e-16


class Operation(NamedTuple):
    """`compute(*arguments, out)` works like a ufunc, and `out` may be one of the arguments.

    `first(value, *arguments)` has one derivative for each argument: None where the value does
    not depend on it here. `second` has f″ for one argument, or f_aa, f_ab and f_bb for two.
    """

    compute: Callable[..., Any]
    first: Partials
    second: Partials | None = None


def _smooth(
    compute: Callable[..., Any], first: Callable[..., Any], second: Callable[..., Any]
) -> Operation:
    """Make an operation on one argument x, whose derivatives take its value f and then x."""
    return Operation(compute, lambda f, x: (first(f, x),), lambda f, x: (second(f, x),))


def _stepwise(compute: Callable[..., Any]) -> Operation:
    """Make an operation that is constant between its jumps, and so passes on no derivative."""
    return Operation(compute, lambda f, *arguments: (None,) * len(arguments))


def _stored(function: Callable[..., Any]) -> Callable[..., Any]:
    """Give a plain function the `out` argument of a ufunc."""
    return lambda *arguments: np.copyto(arguments[-1], function(*arguments[:-1]))


def _special(name: str) -> Callable[..., Any]:
    """Return a function of `scipy.special`, which is slow to import, to be loaded when called."""

    def call(*arguments: Any) -> Any:
        import scipy.special

        return getattr(scipy.special, name)(*arguments)

    return call


def _valued(function: Callable[..., Any]) -> Callable[..., Any]:
    """Make a function of two arguments give NaN if either is NaN, as `<` and `^` may not."""
    return _stored(lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, function(a, b)))


def _round(x: Array, digits: Array) -> Any:
    """Round to this many decimals, with halves going away from zero as in a spreadsheet."""
    scale = 10.0**digits
    return np.sign(x) * np.floor(np.abs(x) * scale * _HALF_NUDGE + 0.5) / scale


def _power_first(f: Any, a: Any, b: Any) -> Sequence[Any]:
    return (b * a ** (b - 1) if b else 0.0), (f * np.log(a) if f else 0.0)


def _power_second(f: Any, a: Any, b: Any) -> Sequence[Any]:
    base = b * (b - 1) * a ** (b - 2) if b not in (0, 1) else 0.0
    return base, a ** (b - 1) * (1 + b * np.log(a)), f * np.log(a) ** 2


def _rank(place: Array, *arguments: Array) -> None:
    """Store the entry that has `place` others below it, or NaN if any entry has no value."""
    *entries, out = arguments
    table = np.empty((*out.shape, len(entries)))
    for column, entry in enumerate(entries):
        table[..., column] = entry
    table.sort()  # Any NaN goes last.
    np.copyto(out, np.where(np.isnan(table[..., -1]), np.nan, table[..., int(place)]))


def _rank_first(f: Any, place: Any, *entries: Any) -> Sequence[Any]:
    chosen = np.argsort(entries, kind="stable")[int(place)]
    return [None, *(1.0 if k == chosen else None for k in range(len(entries)))]


def _bell(x: Any) -> Any:
    """Return the standard normal density."""
    return np.exp(-x * x / 2) / math.sqrt(2 * math.pi)


def _choice(first: bool) -> Sequence[Any]:
    """Return the derivatives of an operation that passes on its first or its second argument."""
    return (1.0, None) if first else (None, 1.0)


_digamma, _polygamma = _special("digamma"), _special("polygamma")
_LN10 = math.log(10)

ELEMENTARY: dict[str, Operation] = {
    "sqrt": _smooth(np.sqrt, lambda f, x: 0.5 / f, lambda f, x: -0.25 / (f * x)),
    "exp": _smooth(np.exp, lambda f, x: f, lambda f, x: f),
    "ln": _smooth(np.log, lambda f, x: 1 / x, lambda f, x: -1 / x**2),
    "log10": _smooth(np.log10, lambda f, x: 1 / (_LN10 * x), lambda f, x: -1 / (_LN10 * x**2)),
    "sin": _smooth(np.sin, lambda f, x: np.cos(x), lambda f, x: -f),
    "cos": _smooth(np.cos, lambda f, x: -np.sin(x), lambda f, x: -f),
    "tan": _smooth(np.tan, lambda f, x: 1 + f * f, lambda f, x: 2 * f * (1 + f * f)),
    "asin": _smooth(
        np.arcsin, lambda f, x: (1 - x * x) ** -0.5, lambda f, x: x * (1 - x * x) ** -1.5
    ),
    "acos": _smooth(
        np.arccos, lambda f, x: -((1 - x * x) ** -0.5), lambda f, x: -x * (1 - x * x) ** -1.5
    ),
    "atan": _smooth(
        np.arctan, lambda f, x: 1 / (1 + x * x), lambda f, x: -2 * x / (1 + x * x) ** 2
    ),
    "sinh": _smooth(np.sinh, lambda f, x: np.cosh(x), lambda f, x: f),
    "cosh": _smooth(np.cosh, lambda f, x: np.sinh(x), lambda f, x: f),
    "tanh": _smooth(np.tanh, lambda f, x: np.cosh(x) ** -2, lambda f, x: -2 * f * np.cosh(x) ** -2),
    "asinh": _smooth(
        np.arcsinh, lambda f, x: (x * x + 1) ** -0.5, lambda f, x: -x * (x * x + 1) ** -1.5
    ),
    "acosh": _smooth(
        np.arccosh, lambda f, x: (x * x - 1) ** -0.5, lambda f, x: -x * (x * x - 1) ** -1.5
    ),
    "atanh": _smooth(
        np.arctanh, lambda f, x: 1 / (1 - x * x), lambda f, x: 2 * x / (1 - x * x) ** 2
    ),
    "erf": _smooth(
        _special("erf"),
        lambda f, x: 2 * np.exp(-x * x) / math.sqrt(math.pi),
        lambda f, x: -4 * x * np.exp(-x * x) / math.sqrt(math.pi),
    ),
    "Phi": _smooth(_special("ndtr"), lambda f, x: _bell(x), lambda f, x: -x * _bell(x)),
    "Phi_inv": _smooth(
        _special("ndtri"), lambda f, x: 1 / _bell(f), lambda f, x: f / _bell(f) ** 2
    ),
    "gamma": _smooth(
        _special("gamma"),
        lambda f, x: f * _digamma(x),
        lambda f, x: f * (_digamma(x) ** 2 + _polygamma(1, x)),
    ),
    # At a kink the derivative is that of one side, so that a search can step off it.
    "abs": Operation(np.abs, lambda f, x: (-1.0 if x < 0 else 1.0,)),
    "floor": _stepwise(np.floor),
    "ceil": _stepwise(np.ceil),
    "sign": _stepwise(np.sign),
}

COMPARISONS: dict[str, Operation] = {
    "<": _stepwise(_valued(np.less)),
    "<=": _stepwise(_valued(np.less_equal)),
    ">": _stepwise(_valued(np.greater)),
    ">=": _stepwise(_valued(np.greater_equal)),
    "==": _stepwise(_valued(np.equal)),
    "!=": _stepwise(_valued(np.not_equal)),
}

OPERATIONS: dict[str, Operation] = {
    **ELEMENTARY,
    **COMPARISONS,
    "+": Operation(np.add, lambda f, a, b: (1.0, 1.0)),
    "-": Operation(np.subtract, lambda f, a, b: (1.0, -1.0)),
    "*": Operation(np.multiply, lambda f, a, b: (b, a), lambda f, a, b: (0.0, 1.0, 0.0)),
    "/": Operation(
        np.divide,
        lambda f, a, b: (1 / b, -f / b),
        lambda f, a, b: (0.0, -1 / b / b, 2 * f / b / b),
    ),
    "^": Operation(_valued(np.power), _power_first, _power_second),
    "fixed power": Operation(np.power, _power_first, _power_second),
    "square": _smooth(np.square, lambda f, x: 2 * x, lambda f, x: 2.0),
    "negate": Operation(np.negative, lambda f, x: (-1.0,)),
    "min": Operation(lambda a, b, out: np.minimum(a, b, out=out), lambda f, a, b: _choice(a <= b)),
    "max": Operation(lambda a, b, out: np.maximum(a, b, out=out), lambda f, a, b: _choice(a >= b)),
    "rank": Operation(_rank, _rank_first),
    "hypot": Operation(
        _valued(np.hypot),
        lambda f, a, b: (a / f, b / f),
        lambda f, a, b: (b * b / f**3, -a * b / f**3, a * a / f**3),
    ),
    "atan2": Operation(
        np.arctan2,
        lambda f, a, b: np.array([b, -a]) / (a * a + b * b),
        lambda f, a, b: np.array([-2 * a * b, a * a - b * b, 2 * a * b]) / (a * a + b * b) ** 2,
    ),
    "round": _stepwise(_stored(_round)),
    "and": _stepwise(_stored(lambda a, b: np.where((a == 0) | (b == 0), 0.0, a * b))),
    "or": _stepwise(_stored(lambda a, b: np.where((a == 1) | (b == 1), 1.0, a + b))),
    "not": _stepwise(_stored(lambda a: 1 - a)),
    "where": Operation(
        _stored(lambda test, a, b: np.where(test == 1, a, np.where(test == 0, b, np.nan))),
        lambda f, test, a, b: (None, *_choice(test == 1)),
    ),
}


_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "+": add,
    "-": sub,
    "*": mul,
    "/": truediv,
    "min": lambda a, b: a if a < b or math.isnan(a) else b,
    "max": lambda a, b: a if a > b or math.isnan(a) else b,
}


def apply(name: str, arguments: Sequence[Any]) -> np.float64:
    """Return the result of one operation on single values."""
    if name in _ARITHMETIC:  # Far quicker than a ufunc, and the same for NumPy's numbers.
        value: np.float64 = _ARITHMETIC[name](*arguments)
        return value
    out = np.empty(())
    OPERATIONS[name].compute(*arguments, out)
    return np.float64(out[()])
