"""Fast approximations to a slow x(z) for sampling: a table of cubics, or one polynomial."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from momrel.numerics import Array
from momrel.transform.marginals.marginal import Recipe
from momrel.transform.marginals.polynomial import horner


class InterpolationTuning:
    """Tuned constants of the approximations to x(z)."""

    # Error allowed in a table, as the equivalent shift in z.
    table_tolerance = 1e-9
    # Further error allowed in a cubic, in units of the last place of x.
    rounding_ulps = 8
    # Values looked up per block, so that they stay in cache.
    block_values = 1 << 15
    # Plain Monte Carlo replaces each cubic by chords, if they keep z within the tolerance, which is
    # a few of its last digits.
    chords_per_cell = 8
    chord_tolerance = 3e-7
    # Shortest row for which chords repay the time to build them and their room in the cache.
    chords_from = 1 << 14
    # Largest |z| for one polynomial. More would leave fewer samples to NumPy, but need a higher
    # degree.
    polynomial_reach = 4.5
    # Degrees that are tried in turn, before falling back on a table.
    degrees = range(8, 25, 2)
    # Error allowed in a polynomial, in z. A sample's z is itself rounded by about as much.
    polynomial_tolerance = 3e-8
    # The same in single precision: about the rounding error of a lognormal's exp there.
    single_tolerance = 3e-6
    # Points at which a polynomial is checked, many more than its error has peaks.
    checked_points = 2001


# Hardly a sample lies beyond this |z|. More cells would be more accurate, and leave the cache.
REACH, CELLS_PER_UNIT = 7, 128
_FIT = np.array([0.0, 0.25, 0.75, 1.0])  # Each cubic passes through these points of its cell.
_CHECK = np.array([0.1, 0.5, 0.9])  # Its error peaks near these.
_CHORDS_PER_UNIT = InterpolationTuning.chords_per_cell * CELLS_PER_UNIT
_CHORD_AT_ZERO = REACH * _CHORDS_PER_UNIT + InterpolationTuning.chords_per_cell


class Interpolant:
    """A table of cubics in z, each of which is checked as it is built.

    Samples in a cell that fails (at a kink, say) or beyond the table go to the function
    itself, so the tails are never approximated.
    """

    @np.errstate(all="ignore")
    def __init__(self, function: Callable[[Array], Array]) -> None:
        self.function = function
        starts = np.arange(-REACH * CELLS_PER_UNIT, REACH * CELLS_PER_UNIT)
        ends = function(np.append(starts, starts[-1] + 1) / CELLS_PER_UNIT)
        inner, check = (
            function((starts + at[:, None]) / CELLS_PER_UNIT) for at in (_FIT[1:-1], _CHECK)
        )
        fit = np.vstack([ends[:-1], inner, ends[1:]])
        cubics = np.linalg.inv(np.vander(_FIT)) @ (fit - fit[0])
        cubics[-1] = fit[0]
        slope = (fit[-1] - fit[0]) * CELLS_PER_UNIT
        allowed = (
            InterpolationTuning.table_tolerance * slope
            + InterpolationTuning.rounding_ulps * np.spacing(np.abs(fit[0]))
        )
        good = (np.abs(np.vander(_CHECK, 4) @ cubics - check) <= allowed).all(axis=0)
        cubics = np.pad(np.where(good, cubics, np.nan), ((0, 0), (1, 1)), constant_values=np.nan)
        # Equal tables have equal keys. The array is a view of the key, so it is stored only once.
        self.key = cubics.tobytes()
        self.cubics: Array = np.frombuffer(self.key).reshape(cubics.shape)

    @cached_property
    @np.errstate(all="ignore")
    def chords(self) -> Array | None:
        """The intercept and slope in z of each chord, or None if x(z) bends too sharply."""
        shares = np.linspace(0, 1, 2 * InterpolationTuning.chords_per_cell + 1)
        x = self.cubics.T @ np.vander(shares, 4).T
        start, middle, end = x[:, :-1:2].ravel(), x[:, 1::2].ravel(), x[:, 2::2].ravel()
        z = (np.arange(len(start)) - _CHORD_AT_ZERO) / _CHORDS_PER_UNIT
        slope = (end - start) * _CHORDS_PER_UNIT
        is_off = np.abs((start + end) / 2 - middle) > InterpolationTuning.chord_tolerance * slope
        if is_off[np.abs(z) < InterpolationTuning.polynomial_reach].any():
            return None
        chords = np.array([start - slope * z, slope])
        return np.where(is_off | ~np.isfinite(chords).all(axis=0), np.nan, chords)


@np.errstate(all="ignore")
def fit_one_polynomial(function: Callable[[Array], Array]) -> Recipe | None:
    """Return a short polynomial that is good enough within its reach, if there is one.

    Single precision is tried first, since a processor then takes twice as many samples at a time.
    """
    single = np.linspace(
        -InterpolationTuning.polynomial_reach,
        InterpolationTuning.polynomial_reach,
        InterpolationTuning.checked_points,
        dtype=np.float32,
    )
    x = function(z := single.astype(float))
    slope = np.gradient(x, z)
    for degree in InterpolationTuning.degrees if np.isfinite(x).all() else ():
        series = np.polynomial.Chebyshev.interpolate(function, degree, [z[0], z[-1]])
        powers = np.asarray(series.convert(kind=np.polynomial.Polynomial).coef, float)
        rounded = powers[0] + z * horner(powers[1:].astype(np.float32), single)
        is_single = bool(
            (np.abs(rounded - x) <= InterpolationTuning.single_tolerance * slope).all()
        )
        if (
            is_single
            or (
                np.abs(horner(powers, z) - x) <= InterpolationTuning.polynomial_tolerance * slope
            ).all()
        ):
            return Recipe(
                powers.tolist(), reach=InterpolationTuning.polynomial_reach, is_single=is_single
            )
    return None


def bind_tables(tables: Sequence[Interpolant], z: Array, rough: bool = False) -> Callable[[], None]:
    """Return a function that turns the buffer `z`, a row for each table, into x in place."""
    if (
        rough
        and z.shape[1] >= InterpolationTuning.chords_from
        and all(t.chords is not None for t in tables)
    ):
        return _bind_chords(tables, z)
    width = tables[0].cubics.shape[1]
    distinct = {table.key: table.cubics for table in tables}  # Sharing keeps them in cache.
    cubics = np.hstack([*distinct.values()]) if len(distinct) > 1 else tables[0].cubics
    places = {key: width * k for k, key in enumerate(distinct)}
    rows = max(1, InterpolationTuning.block_values // z.shape[1])
    offsets = np.array([[places[table.key]] for table in tables])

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


def _bind_chords(tables: Sequence[Interpolant], z: Array) -> Callable[[], None]:
    """Do the work of `bind_tables` with straight lines, which take half as many array calls."""
    x, cells = np.empty(z.shape[1]), np.empty(z.shape[1], np.intp)

    def overwrite() -> None:
        for table, row in zip(tables, z, strict=True):
            assert table.chords is not None
            intercepts, slopes = table.chords
            np.multiply(row, _CHORDS_PER_UNIT, x)
            np.add(x, _CHORD_AT_ZERO, cells, casting="unsafe")
            slopes.take(cells, out=x, mode="clip")
            if np.isnan(x.min()):
                missed = np.flatnonzero(np.isnan(x))
                exact = table.function(row[missed])
            else:
                missed = None
            row *= x
            row += intercepts.take(cells, out=x, mode="clip")
            if missed is not None:
                row[missed] = exact

    return overwrite
