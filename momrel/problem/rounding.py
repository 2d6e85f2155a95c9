"""This allows for the digits that a format such as `{{x:8.3f}}` drops from a model's inputs.

The program is run at rounded inputs, so its outputs are a staircase. Differences span several of
its stairs, and are divided by the change that the program really saw. The slopes so found then
carry each nearby output from the rounded inputs to the exact ones.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from momrel.errors import CaseError
from momrel.external.placeholders import Placeholder
from momrel.numerics import Array

_STAIRS = 10  # A difference should span so many stairs that one more or less hardly matters.
_LONGEST_STEP = 1.0  # A longer difference in z would not be local.
_MATTERS = 0.1  # A variable with less of the leading one's effect on an input sets no step for it.
_INDEPENDENT = 0.05  # A combination of inputs that moved less than this share shows only noise.
_REACH = 2.0  # Slopes are trusted to correct a rounding over so many standard deviations.
PROBE = 0.9137  # This z is about one standard deviation, and no value there is round by chance.

# These limit a format's spacing over the input's standard deviation. Sampling can be off in β by
# half of that ratio, and beyond the second the variable hardly reaches the program.
_COARSE, _TOO_COARSE = 0.05, 2.0
# These limit the relative error of an input with no scatter. Four digits stay within the first.
_ALTERED, _GARBLED = 5e-4, 0.1


class Slopes(NamedTuple):
    """These are the slopes of a model's outputs by its inputs, near one point."""

    inputs: Array
    reach: Array
    matrix: Array

    def correct(self, outputs: Array, exact: Array, written: Array) -> Array:
        """Return the outputs at the exact inputs, for those points that lie within reach."""
        is_near = (np.abs(exact - self.inputs[:, None]) <= self.reach[:, None]).all(axis=0)
        return np.asarray(outputs + self.matrix @ np.where(is_near, exact - written, 0.0))


@np.errstate(all="ignore")
def find_least_steps(rates: Array, spacings: Array) -> Array:
    """Return each variable's step in z. `rates` has d(input)/dz, with a row for each input."""
    rates = np.abs(rates)
    matters = rates > _MATTERS * rates.max(axis=1, keepdims=True)
    needed = np.where(matters, _STAIRS * spacings[:, None] / rates, 0.0).max(axis=0)
    return np.asarray(np.minimum(needed / 2, _LONGEST_STEP))  # It is taken to both sides.


def fit_slopes(inputs: Array, rates: Array, moves: Array, changes: Array) -> Slopes:
    """Fit slopes to the `moves` of the written inputs and the outputs' `changes`, in columns."""
    scales = np.linalg.norm(moves, axis=1, keepdims=True)
    scales[scales == 0] = np.inf
    sizes = np.linalg.norm(moves / scales, axis=0)
    sizes[sizes == 0] = np.inf
    matrix = changes / sizes @ np.linalg.pinv(moves / scales / sizes, _INDEPENDENT) / scales.T
    # A verdict of pass or fail has no slope, and must stay exactly what it is.
    matrix[np.isin(np.abs(changes), (0, 1, 2)).all(axis=1)] = 0
    reach = _REACH * np.linalg.norm(rates, axis=1)
    return Slopes(inputs, np.where(reach > 0, reach, np.inf), matrix)


def judge_formats(placeholders: Sequence[Placeholder], probed: Array) -> Iterator[tuple[str, str]]:
    """Yield the key and a warning for each coarse format. One that is too coarse is an error.

    `probed` has a row for each: its value at the medians, and with each z at ±`PROBE` in turn.
    """
    for placeholder, row in zip(placeholders, probed, strict=True):
        if not placeholder.format or not np.isfinite(middle := float(row[0])):
            continue
        written, row = placeholder.write(middle).strip(), row[np.isfinite(row)]
        if not (spacing := placeholder.spacing(middle)):
            continue
        if np.allclose(row / spacing, np.round(row / spacing), rtol=1e-14, atol=0):
            continue  # It takes only values that the format writes in full.
        if scatter := float(np.linalg.norm(row - middle)) / (PROBE * 2**0.5):
            share, coarse, too_coarse = spacing / scatter, _COARSE, _TOO_COARSE
            fact = (
                f"{placeholder} rounds to steps of {spacing:g}, while {placeholder.name} scatters "
                f"by about {scatter:.2g}"
            )
            effect = "FORM's β allows for that, but other results may be off"
        else:
            share, coarse, too_coarse = abs(float(written) / middle - 1), _ALTERED, _GARBLED
            fact = f"{placeholder} writes {middle:.8g} as {written}"
            effect = "the model is run with the latter"
        if share > too_coarse:
            raise CaseError(f"{fact}; give the format more digits, or an exponent as in 10.4e")
        if share > coarse:
            yield placeholder.key, f"{fact}; {effect}, so give the format more digits"
