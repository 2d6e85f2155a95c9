"""Compute Nataf's correlation, FORM, SORM and Pf for an example, each from its definition."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize, special, stats

from tests.references.marginals import fit_marginal

# These steps in u balance the truncation error of a central difference against its rounding error.
GRADIENT_STEP, HESSIAN_STEP = 1e-5, 1e-3


class Example(NamedTuple):
    """A limit state takes its variables by name, and a correlation is keyed by a pair of names."""

    variables: dict
    limit_state: Callable
    correlation: dict | None = None


def make_grid(points, dimension):
    """Return the nodes, one to a column, and the weights of a Gauss-Hermite product rule."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(points)
    indices = np.indices([points] * dimension).reshape(dimension, -1)
    return nodes[indices], (weights / weights.sum())[indices].prod(axis=0)


def bisect(function, low, high):
    """Find, to rounding error, the root of each element of a falling function.

    An element that has no root between the ends goes to the end that is nearer to one.
    """
    for _ in range(55):
        middle = (low + high) / 2
        is_beyond = function(middle) > 0
        low, high = np.where(is_beyond, middle, low), np.where(is_beyond, high, middle)
    return middle


class Model:
    """An example under one transform is a limit state g(u) of independent standard normals."""

    def __init__(self, example, transform="auto"):
        self.example = example
        self.marginals = {
            name: fit_marginal(variable, transform) for name, variable in example.variables.items()
        }
        names = list(example.variables)
        matrix = np.eye(len(names))
        for pair in example.correlation or {}:
            i, j = map(names.index, pair)
            matrix[i, j] = matrix[j, i] = self.solve_rho0(*pair)
        self.factor = np.linalg.cholesky(matrix)

    def integrate_rho(self, first, second, rho0):
        """Return the covariance at this ρ0, divided by the declared standard deviations."""
        (u, v), weights = make_grid(24, 2)
        x = self.marginals[first](u)
        y = self.marginals[second](rho0 * u + math.sqrt(1 - rho0**2) * v)
        covariance = weights @ ((x - weights @ x) * (y - weights @ y))
        return covariance / (self.example.variables[first].std * self.example.variables[second].std)

    def solve_rho0(self, first, second):
        """Return the correlation in normal space that gives this pair its declared one."""
        rho = self.example.correlation[first, second]
        return optimize.brentq(lambda rho0: self.integrate_rho(first, second, rho0) - rho, -1, 1)

    def x(self, u):
        """Return the variables by name at a point u, or at each column of u."""
        images = zip(self.marginals.items(), self.factor @ u, strict=True)
        return {name: marginal(z) for (name, marginal), z in images}

    def g(self, u):
        return self.example.limit_state(**self.x(u))

    def gradient(self, u):
        steps = GRADIENT_STEP * np.eye(len(u))
        return (self.g(u[:, None] + steps) - self.g(u[:, None] - steps)) / (2 * GRADIENT_STEP)

    def hessian(self, u):
        steps = HESSIAN_STEP * np.eye(len(u))
        return np.array([(self.gradient(u + step) - self.gradient(u - step)) for step in steps]) / (
            2 * HESSIAN_STEP
        )


def find_design_point(model):
    """Minimise |u|²/2 subject to g(u) = 0, by sequential quadratic programming."""
    origin = np.zeros(len(model.factor))
    scale = model.g(origin)
    found = optimize.minimize(
        lambda u: u @ u / 2,
        origin,
        jac=lambda u: u,
        method="SLSQP",
        constraints={
            "type": "eq",
            "fun": lambda u: model.g(u) / scale,
            "jac": lambda u: model.gradient(u) / scale,
        },
        options={"ftol": 1e-12, "maxiter": 200},
    )
    assert found.success, found.message
    assert scale > 0, "The formulas here assume that the origin is safe."
    return found.x


def compute_form_beta(model):
    return float(np.linalg.norm(find_design_point(model)))


def compute_sorm_betas(model):
    """Return β by the formulas of Breitung, of Hohenbichler and Rackwitz, and of Tvedt."""
    u = find_design_point(model)
    beta, gradient = np.linalg.norm(u), model.gradient(u)
    tangents = linalg.null_space(gradient[None])
    curvatures = linalg.eigvalsh(tangents.T @ model.hessian(u) @ tangents) / linalg.norm(gradient)
    tail, density = stats.norm.sf(beta), stats.norm.pdf(beta)

    def factor(t):
        return np.prod((1 + t * curvatures) ** -0.5).real

    breitung = tail * factor(beta)
    hohenbichler = tail * factor(density / tail)
    tvedt = breitung + (beta * tail - density) * (
        factor(beta) - factor(beta + 1) + (beta + 1) * (factor(beta) - factor(beta + 1j))
    )
    return stats.norm.isf([breitung, hohenbichler, tvedt]).tolist()


def integrate_pf(model):
    """Integrate over all variables but the last, in which g must be monotonic.

    The probability of failure given the others is Φ at the root of g. The grid is centred on the
    design point, where the integrand is largest, and its weights allow for that shift.
    """
    design_point = find_design_point(model)
    centre = design_point[:-1]
    # On the examples, a finer grid changes Pf by about a part in 10⁴ at most.
    nodes, weights = make_grid(24 if len(centre) <= 2 else 7, len(centre))
    others = nodes + centre[:, None]
    far = np.full(len(weights), 10.0)  # The probability beyond this is under 1e-23.
    toward_failure = np.sign(design_point[-1])
    root = bisect(lambda t: model.g(np.vstack([others, toward_failure * t])), -far, far)
    return float(weights * np.exp(-centre @ nodes - centre @ centre / 2) @ special.ndtr(-root))
