"""An output that comes in equal steps, such as the last load factor that held.

A process fits a smooth curve through the middle of such a staircase, and takes the steps for noise.
But a limit that lies on one step is missed by up to half a step every time, and not at random. So
the curve is rounded to the steps again.
"""

from typing import NamedTuple

import numpy as np

from momrel.numerics import Array


class LevelTuning:
    """Tuned constants of the detection of an output that moves in equal steps."""

    # Fewer values may be evenly spaced by chance.
    fewest_levels = 4
    # Finer steps do not matter.
    most_steps = 1e4
    # Tolerance for the rounding of a value, in steps.
    on_a_step = 1e-6


class Levels(NamedTuple):
    seen: Array
    step: float

    @classmethod
    def find(cls, values: Array) -> "Levels | None":
        """Return the levels if all the values lie on equal steps, and some on the same one."""
        seen = np.unique(values)
        if not LevelTuning.fewest_levels <= len(seen) < len(values):
            return None
        step = float(np.diff(seen).min())
        counts = (seen - seen[0]) / step
        is_regular = (
            counts[-1] < LevelTuning.most_steps
            and np.abs(counts - counts.round()).max() < LevelTuning.on_a_step
        )
        return cls(seen, step) if is_regular else None

    def round(self, y: Array) -> Array:
        """Round to a step. One that was seen keeps its digits, since g may be exactly 0 there."""
        rounded = self.seen[0] + self.step * np.round((y - self.seen[0]) / self.step)
        places = np.searchsorted(self.seen, rounded - self.step / 2).clip(max=len(self.seen) - 1)
        nearest = self.seen[places]
        return np.asarray(np.where(np.abs(nearest - rounded) < self.step / 2, nearest, rounded))
