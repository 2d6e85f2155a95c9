"""Correction for the digits that a format such as `{{x:8.3f}}` drops from a model's inputs.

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

PROBE = 0.9137  # About one standard deviation in z, where no value is round by chance.


class RoundingTuning:
    """Tuned constants for a model whose inputs are rounded."""

    # A difference spans this many stairs, so that one more or less hardly matters.
    stairs = 10
    # A longer difference in z would not be local.
    longest_step = 1.0
    # A variable with less than this share of the largest effect on an input sets no step for it.
    least_effect = 0.1
    # A combination of inputs that moved less than this share shows only noise.
    independent = 0.05
    # Standard deviations over which slopes are trusted to correct a rounding.
    reach = 2.0
    # Limits on a format's spacing over the input's standard deviation. Sampling can be off in β by
    # half of that ratio, and beyond the second the variable hardly reaches the program.
    coarse = 0.05
    too_coarse = 2.0
    # Limits on the relative error of an input with no scatter. Four digits stay within the first.
    altered = 5e-4
    garbled = 0.1


class Slopes(NamedTuple):
    """The slopes of a model's outputs by its inputs, near one point."""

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
    matters = rates > RoundingTuning.least_effect * rates.max(axis=1, keepdims=True)
    needed = np.where(matters, RoundingTuning.stairs * spacings[:, None] / rates, 0.0).max(axis=0)
    return np.asarray(
        np.minimum(needed / 2, RoundingTuning.longest_step)
    )  # It is taken to both sides.


def fit_slopes(inputs: Array, rates: Array, moves: Array, changes: Array) -> Slopes:
    """Fit slopes to the `moves` of the written inputs and the outputs' `changes`, in columns."""
    scales = np.linalg.norm(moves, axis=1, keepdims=True)
    scales[scales == 0] = np.inf
    sizes = np.linalg.norm(moves / scales, axis=0)
    sizes[sizes == 0] = np.inf
    matrix = (
        changes
        / sizes
        @ np.linalg.pinv(moves / scales / sizes, RoundingTuning.independent)
        / scales.T
    )
    # A verdict of pass or fail has no slope, and must stay exactly what it is.
    matrix[np.isin(np.abs(changes), (0, 1, 2)).all(axis=1)] = 0
    reach = RoundingTuning.reach * np.linalg.norm(rates, axis=1)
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
            share, coarse, too_coarse = (
                spacing / scatter,
                RoundingTuning.coarse,
                RoundingTuning.too_coarse,
            )
            fact = (
                f"{placeholder} rounds to steps of {spacing:g}, while {placeholder.name} scatters "
                f"by about {scatter:.2g}"
            )
            effect = "FORM's β allows for that, but other results may be off"
        else:
            share, coarse, too_coarse = (
                abs(float(written) / middle - 1),
                RoundingTuning.altered,
                RoundingTuning.garbled,
            )
            fact = f"{placeholder} writes {middle:.8g} as {written}"
            effect = "the model is run with the latter"
        if share > too_coarse:
            raise CaseError(f"{fact}; give the format more digits, or an exponent as in 10.4e")
        if share > coarse:
            yield placeholder.key, f"{fact}; {effect}, so give the format more digits"
