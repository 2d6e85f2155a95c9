"""Failure over time by quadrature, for a resistance that lasts and a load that is drawn anew."""

import numpy as np
from scipy import stats

Z = np.linspace(-9, 9, 721)
WEIGHTS = stats.norm.pdf(Z) / stats.norm.pdf(Z).sum()


def lognormal(mean, cov, z=Z):
    spread = np.sqrt(np.log1p(cov**2))
    return mean * np.exp(spread * z - spread**2 / 2)


def gumbel(mean, cov):
    scale = mean * cov * np.sqrt(6) / np.pi
    return stats.gumbel_r(mean - np.euler_gamma * scale, scale)


def history(chances, weights, survived=0):
    """Return Pf, the hazard and the instant Pf. `chances` has each step's q for each weight."""
    chances, weights = np.reshape(chances, (len(chances), -1)), np.ravel(weights)
    alive = weights * np.vstack([np.ones(len(weights)), np.cumprod(1 - chances, axis=0)])
    first, at_risk = (alive[:-1] * chances).sum(axis=1), alive[:-1].sum(axis=1)
    today = at_risk[survived]
    return (
        first[survived:].cumsum() / today,
        (first / at_risk)[survived:],
        chances[survived:] @ alive[survived] / today,
    )
