"""The transform `hermite` is the Hermite series of x(z), to any order (Wang et al. 2021).

    x = Σ c_k He_k(z),   c_k = E[x(z) He_k(z)]/k!

From four moments, the series of order 3 is the `fourth-moment` cubic.
"""

import math
from itertools import islice

import numpy as np

from momrel.errors import CaseError
from momrel.transform import quadrature
from momrel.transform.distributions.base import Distribution
from momrel.transform.knowledge import Knowledge, moments_of
from momrel.transform.marginals.fourth_moment import fourth_moment
from momrel.transform.marginals.polynomial import Polynomial

# Four moments give order 3. A high order loses digits when it is written in powers of z.
DEFAULT_ORDER, MAX_ORDER = 3, 30
_NOISE = 1e-13  # Rounding noise of this size in a top term would put a fold where there is none.


def hermite(known: Knowledge, order: int) -> Polynomial:
    """Cut the series off at this order. Any order but 3 needs a distribution."""
    if isinstance(known, Distribution):
        moments = moments_of(known, 2)
        standard = (known.on_grid - moments.mean) / moments.std
        terms = islice(quadrature.hermite_coefficients(standard), order)
        series = [
            term / math.sqrt(math.factorial(k)) if abs(term) > _NOISE else 0.0
            for k, term in enumerate(terms, 1)
        ]
    elif order == DEFAULT_ORDER:
        moments = moments_of(known, 4)
        _, b, c, d = fourth_moment(*moments[2:])
        series = [b + 3 * d, c, d]
    else:
        raise CaseError(f"order {order} needs a distribution, since four moments give only order 3")
    powers = np.polynomial.hermite_e.herme2poly([0.0, *series]).tolist()
    return Polynomial(
        moments,
        powers + [0.0] * (order + 1 - len(powers)),
        hermite=(moments.mean, *(moments.std * term for term in series)),
    )
