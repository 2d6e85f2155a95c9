"""A table of cubics that stands in for a slow x(z) while sampling."""

from collections.abc import Callable, Sequence

import numpy as np

from momrel.numerics import Array
from momrel.transform.marginals.polynomial import horner

TOLERANCE = 1e-9  # the error in x, as the shift of z that would cause it
_POLYNOMIAL_TOLERANCE = 3e-8  # a sample's z is itself rounded by about as much
REACH, CELLS_PER_UNIT = 7, 128
POLYNOMIAL_REACH = 4.5
_AT_A_TIME = 1 << 15  # values
_FIT = np.array([0.0, 0.25, 0.75, 1.0])
_CHECK = np.array([0.1, 0.5, 0.9])  # near where the error of a cubic through `_FIT` peaks


class Interpolant:
    """Each cell is checked as it is built.

    Samples in a cell that fails (at a kink, say) or beyond the table go to the function
    itself, so the tails are never approximated.
    """

    @np.errstate(all="ignore")
    def __init__(self, function: Callable[[Array], Array]) -> None:
        self.function = function
        starts = np.arange(-REACH * CELLS_PER_UNIT, REACH * CELLS_PER_UNIT)
        fit, check = (function((starts + at[:, None]) / CELLS_PER_UNIT) for at in (_FIT, _CHECK))
        cubics = np.linalg.inv(np.vander(_FIT)) @ (fit - fit[0])
        cubics[-1] = fit[0]
        slope = (fit[-1] - fit[0]) * CELLS_PER_UNIT
        allowed = TOLERANCE * slope + 8 * np.spacing(np.abs(fit[0]))
        good = (np.abs(np.vander(_CHECK, 4) @ cubics - check) <= allowed).all(axis=0)
        self.cubics = np.pad(
            np.where(good, cubics, np.nan), ((0, 0), (1, 1)), constant_values=np.nan
        )


@np.errstate(all="ignore")
def one_polynomial(function: Callable[[Array], Array]) -> list[float]:
    """A polynomial that is good enough within its reach, if a short one is."""
    z = np.linspace(-POLYNOMIAL_REACH, POLYNOMIAL_REACH, 2001)
    x = function(z)
    allowed = _POLYNOMIAL_TOLERANCE * np.gradient(x, z)
    for degree in range(8, 25, 2) if np.isfinite(x).all() else ():
        series = np.polynomial.Chebyshev.interpolate(function, degree, [z[0], z[-1]])
        powers = np.asarray(series.convert(kind=np.polynomial.Polynomial).coef, float).tolist()
        if (np.abs(horner(powers, z) - x) <= allowed).all():
            return list(powers)
    return []


def overwriter(tables: Sequence[Interpolant], z: Array) -> Callable[[], None]:
    """A function that turns the buffer `z`, with a row for each table, into x in place."""
    keys, width = [table.cubics.tobytes() for table in tables], tables[0].cubics.shape[1]
    distinct = dict(zip(keys, tables, strict=True))  # equal variables share one, to stay in cache
    cubics = np.hstack([table.cubics for table in distinct.values()])
    places = {key: width * k for k, key in enumerate(distinct)}
    rows = max(1, _AT_A_TIME // z.shape[1])
    offsets = np.array([[places[key]] for key in keys])

    def overwrite() -> None:
        for start in range(0, len(z), rows):
            part = z[start : start + rows]
            within = part * CELLS_PER_UNIT
            within += REACH * CELLS_PER_UNIT + 1
            cells = within.astype(np.intp)
            within -= cells
            if len(distinct) > 1:
                np.clip(cells, 0, width - 1, out=cells)
                cells += offsets[start : start + rows]
            x = cubics[0].take(cells, mode="clip")
            for coefficients in cubics[1:]:
                x *= within
                x += coefficients.take(cells, mode="clip")
            if (missed := np.isnan(x)).any():
                for row in np.flatnonzero(missed.any(axis=1)).tolist():
                    x[row, missed[row]] = tables[start + row].function(part[row, missed[row]])
            part[:] = x

    return overwrite
