"""The surrogate: a Gaussian process for each output, with the known expression applied on top.

An output that is learnt by itself is smooth even where the limit state is not, and a failure mode
with its own output cannot hide behind another.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from momrel.methods.problem import BlackBox
from momrel.methods.surrogate.crashes import CrashRegion
from momrel.methods.surrogate.features import Features, Scales
from momrel.methods.surrogate.process import Process
from momrel.numerics import Array, Indices, Mask


class PredictorTuning:
    """Tuned constants of the surrogate's predictions."""

    # Kernel values computed at a time, which stay in the cache.
    at_a_time = 25_000
    # Rough nanoseconds for one kernel value.
    kernel_cost = 25
    # Moving an output by this multiple of its range shows which way is unsafe.
    decisive = 1e6


BAND = 2.0  # Half-width of the band of g in standard errors, for about 95%.


class Band(NamedTuple):
    """Values of g at some points, with the least and most that the outputs' errors allow."""

    low: Array
    middle: Array
    high: Array
    crash_margin: Array  # The model may crash where this is below 1, and will below −1.
    leading: Indices  # The output whose error does most toward changing the sign of g.

    @property
    def crashes(self) -> Mask:
        """Say where the model is expected to crash."""
        return self.crash_margin <= 0


class Surrogate:
    """`inflation` multiplies each output's standard error, where its forecasts have been poor."""

    def __init__(
        self,
        box: BlackBox,
        scales: Scales,
        processes: Sequence[Process],
        inflation: Array,
        crash_region: CrashRegion,
        typical_x: Array,
    ) -> None:
        self._box, self._scales, self.inflation = box, scales, inflation
        self.processes, self.crash_region = processes, crash_region
        self.cost = float(PredictorTuning.kernel_cost * sum(process.runs for process in processes))
        self._unsafe_sides, self._typical_x = self._find_unsafe_sides(typical_x), typical_x

    def with_box(self, box: BlackBox) -> "Surrogate":
        """Return the surrogate of another formula of the same outputs."""
        return Surrogate(
            box, self._scales, self.processes, self.inflation, self.crash_region, self._typical_x
        )

    def guess_outputs(self, x: Array) -> Array:
        """Return the best guess of each output, or NaN where the model is expected to crash."""
        outputs = self.outputs(features := self.describe(x), np.zeros((len(self.processes), 1)))
        return np.where(self.crash_region.holds(features.straightened), np.nan, outputs)

    def describe(self, x: Array) -> Features:
        return self._scales(self._box.inputs_at(x))

    def _find_unsafe_sides(self, x: Array) -> Array:
        """Return −1 or 1 for each output, by whether a low or a high value is the less safe."""
        outputs, sides = self.outputs(self.describe(x)), []
        for row in range(len(outputs)):
            lower, higher = outputs.copy(), outputs.copy()
            lower[row] -= PredictorTuning.decisive * np.ptp(outputs[row])
            higher[row] += PredictorTuning.decisive * np.ptp(outputs[row])
            votes = np.sign(self._box.given(x, lower) - self._box.given(x, higher))
            sides.append(1.0 if np.nansum(votes) > 0 else -1.0)
        return np.array(sides)[:, None]

    @np.errstate(all="ignore")
    def outputs(self, features: Features, noise: Array | None = None) -> Array:
        """Return each output's smooth curve, or else with its steps or the given stds of noise."""
        rows = []
        for index, process in enumerate(self.processes):
            size = max(1, PredictorTuning.at_a_time // process.runs)
            parts = (slice(at, at + size) for at in range(0, len(features.plain), size))
            warped = np.concatenate([process.mean(features.select(part)) for part in parts])
            if noise is None:
                rows.append(process.unwarp(warped))
            elif process.levels:
                rows.append(process.levels.round(process.unwarp(warped)))
            else:
                rows.append(process.unwarp(warped + process.noise * noise[index]))
        return np.array(rows)

    def __call__(self, x: Array, noise: Array | None = None) -> Array:
        """Return the best guess of g, which has no value where the model is expected to crash."""
        noise = np.zeros((len(self.processes), 1)) if noise is None else noise
        g = self._box.given(x, self.outputs(features := self.describe(x), noise))
        return np.where(self.crash_region.holds(features.straightened), np.nan, g)

    def fails_given(self, x: Array, outputs: Array) -> Mask:
        """Say where its formula is 0 or less, if the model has these outputs."""
        return self._box.given(x, outputs) <= 0

    def without_crashes(self, x: Array) -> Array:
        return self._box.given(x, self.outputs(self.describe(x)))

    def lowest(self, x: Array) -> Array:
        """Return the low edge of the band, led down to 0 where the model may crash."""
        features, middle, ends = self._predict_ends(x, is_smooth=True)
        low = self._push(x, middle, ends, np.fmin)
        if not self.crash_region.exists:
            return low
        margin = self.crash_region.margin(features.straightened) - 1
        return np.where((low > 0) & (margin < 1), low * margin, low)

    @np.errstate(all="ignore")
    def band(self, x: Array) -> Band:
        features, middle, ends = self._predict_ends(x)
        g, effects = self._box.given(x, middle), []
        for row in range(len(middle)):
            moved = [np.where(np.arange(len(middle))[:, None] == row, end, middle) for end in ends]
            changes = [np.sign(g) * (g - self._box.given(x, outputs)) for outputs in moved]
            effects.append(np.nan_to_num(np.fmax(*changes)))
        return Band(
            self._push(x, middle, ends, np.fmin),
            g,
            self._push(x, middle, ends[::-1], np.fmax),
            self.crash_region.margin(features.straightened),
            np.argmax(effects, axis=0),
        )

    @np.errstate(all="ignore")
    def _predict_ends(
        self, x: Array, is_smooth: bool = False
    ) -> tuple[Features, Array, tuple[Array, Array]]:
        """Return the outputs, and the ends of their bands on the unsafe and on the safe side.

        A search needs a slope, so if they are to be smooth, they allow for steps but have none.
        """
        features, rows = self.describe(x), []
        for process, inflation, side in zip(
            self.processes, self.inflation, self._unsafe_sides, strict=True
        ):
            mean, std = process.predict(features)
            reach = side * BAND * inflation * std
            row = process.unwarp(np.array([mean, mean + reach, mean - reach]))
            if (levels := process.levels) and is_smooth:
                row[1:] += side * levels.step / 2 * np.array([[1], [-1]])
            rows.append(levels.round(row) if levels and not is_smooth else row)
        middle, unsafe, safe = np.array(rows).swapaxes(0, 1)
        return features, middle, (unsafe, safe)

    def _push(
        self,
        x: Array,
        middle: Array,
        ends: tuple[Array, Array],
        extreme: Callable[[Array, Array], Array],
    ) -> Array:
        """Return the extreme g within the outputs' bands, starting from the likelier ends."""
        outputs = ends[0].copy()
        best = self._box.given(x, outputs)
        for row in range(len(outputs)):  # An expression such as abs(y) can go either way.
            outputs[row] = ends[1][row]
            better = extreme(best, self._box.given(x, outputs))
            outputs[row], best = np.where(better != best, ends[1][row], ends[0][row]), better
        return extreme(best, self._box.given(x, middle))
