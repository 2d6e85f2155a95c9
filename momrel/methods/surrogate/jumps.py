"""An output that jumps where the structure fails, such as a verdict of pass or fail.

A process can take such a jump for noise about a gentle slope. Its band is then narrow, and its
limit state is in the wrong place. The runs show the jump all the same, since those that fail and
those that hold never come near each other in that output.
"""

import numpy as np

from momrel.numerics import Array, Mask

# This share of an output's std is a jump. Runs that are chosen near g = 0 soon close a smaller gap.
_WIDEST_GAP = 0.5
_FEWEST_VALUES = 4  # An output with fewer values, of which some repeat, is a verdict.


def has_jump(outputs: Array, fails: Mask, known: Array) -> bool:
    """Say whether any output jumps. Each is a row, with a column for each finished run.

    `fails` says which runs of `outputs` failed. `known` has FORM's and the journal's runs too.
    """
    for values, every in zip(outputs, known, strict=True):
        seen = np.unique(every)
        if 1 < len(seen) < min(_FEWEST_VALUES, len(every)):
            return True
        if fails.all() or not fails.any():
            continue
        failed, held = values[fails], values[~fails]
        low, high = min(failed.max(), held.max()), max(failed.min(), held.min())
        between = seen[(low <= seen) & (seen <= high)]  # There are none if the two overlap.
        if np.diff(between).max(initial=0) > _WIDEST_GAP * every.std():
            return True
    return False
