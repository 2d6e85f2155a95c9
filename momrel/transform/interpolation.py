"""A table of cubics that stands in for a slow x(z) while sampling."""

from collections.abc import Callable

import numpy as np

from momrel.numerics import Array

TOLERANCE = 1e-9  # the error in x, as the shift of z that would cause it
_REACH, _CELLS_PER_UNIT = 6, 64
_FIT = np.array([0.0, 0.25, 0.75, 1.0])
_CHECK = np.array([0.1, 0.5, 0.9])  # near where the error of a cubic through `_FIT` peaks


class Interpolant:
    """Each cell is checked as it is built.

    Samples in a cell that fails (at a kink, say) or beyond the table go to the function
    itself, so the tails are never approximated.
    """

    @np.errstate(all="ignore")
    def __init__(self, function: Callable[[Array], Array]) -> None:
        self._function = function
        starts = np.arange(-_REACH * _CELLS_PER_UNIT, _REACH * _CELLS_PER_UNIT)
        fit, check = (function((starts + at[:, None]) / _CELLS_PER_UNIT) for at in (_FIT, _CHECK))
        cubics = np.linalg.inv(np.vander(_FIT)) @ (fit - fit[0])
        cubics[-1] = fit[0]
        slope = (fit[-1] - fit[0]) * _CELLS_PER_UNIT
        allowed = TOLERANCE * slope + 8 * np.spacing(np.abs(fit[0]))
        good = (np.abs(np.vander(_CHECK, 4) @ cubics - check) <= allowed).all(axis=0)
        self._cubics = np.pad(
            np.where(good, cubics, np.nan), ((0, 0), (1, 1)), constant_values=np.nan
        )

    def overwrite(self, z: Array) -> None:
        within = z * _CELLS_PER_UNIT
        within += _REACH * _CELLS_PER_UNIT + 1
        cells = within.astype(np.intp)
        within -= cells
        x = self._cubics[0].take(cells, mode="clip")
        for coefficients in self._cubics[1:]:
            x *= within
            x += coefficients.take(cells, mode="clip")
        if (missed := np.isnan(x)).any():
            x[missed] = self._function(z[missed])
        z[:] = x
