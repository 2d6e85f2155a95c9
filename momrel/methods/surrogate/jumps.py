"""An output that jumps where the structure fails, such as a verdict of pass or fail.

A process can take such a jump for noise about a gentle slope. Its band is then narrow, and its
limit state is in the wrong place. The runs show the jump all the same, since those that fail and
those that hold never come near each other in that output.

A smooth output leaves the same gap as long as the runs near g = 0 all lie on one side of it. So a
gap is put to the test by a run close to each side, which closes it unless the output does jump.
"""

import numpy as np

from momrel.methods.surrogate.predictor import Surrogate
from momrel.numerics import Array


class JumpTuning:
    """Tuned constants of the search for jumps in an output."""

    # Share of an output's std that counts as a jump. Runs near g = 0 soon close a smaller gap.
    widest_gap = 0.5
    # An output with fewer values, of which some repeat, is categorical, such as pass or fail.
    fewest_values = 4
    # Shares of the way by which a point is moved toward others. The least changes a smooth output
    # by far less than the widest gap, and 400 moves try every direction at each length.
    shares = np.geomspace(0.01, 1, 400)


def has_jump(surrogate: Surrogate, x: Array, outputs: Array, known: Array) -> bool:
    """Say whether any output jumps. Each is a row, with a column for each finished run.

    The runs of `outputs` were at `x`. `known` has FORM's and the journal's runs too.
    """
    fails = surrogate.fails_given(x, outputs)
    for row, (values, every) in enumerate(zip(outputs, known, strict=True)):
        seen = np.unique(every)
        if 1 < len(seen) < min(JumpTuning.fewest_values, len(every)):
            return True
        if fails.all() or not fails.any():
            continue
        failed, held = values[fails], values[~fails]
        low, high = min(failed.max(), held.max()), max(failed.min(), held.min())
        between = seen[(low <= seen) & (seen <= high)]  # There are none if the two overlap.
        if len(between) < 2:
            continue
        # The run at one end is given each value in turn, to see in which gap the sign changes.
        end = np.full(len(between), np.argmax(values == low))
        tried, gaps = outputs[:, end], np.diff(between)
        tried[row] = between
        changes = np.diff(surrogate.fails_given(x[:, end], tried))
        if (gaps[changes] if changes.any() else gaps).max() > JumpTuning.widest_gap * every.std():
            return True
    return False


def straddle(surrogate: Surrogate, batch: Array, others: Array) -> Array:
    """Put into a batch a point that surely holds and one that surely fails, near its first point.

    All are columns of x. `others` is a wide sample, toward which the first point is moved.
    """
    start, others = batch[:, :1], others[:, : len(JumpTuning.shares)]
    # A variable whose values repeat, such as a count, may have no value between them.
    can_move = (np.diff(np.sort(others), axis=1) != 0).all(axis=1, keepdims=True)
    x = np.hstack([start, np.where(can_move, start + JumpTuning.shares * (others - start), start)])
    band = surrogate.band(x)
    sides = [side & ~band.crashes for side in (band.low > 0, band.high <= 0)]
    nearest = [int(side.argmax()) for side in sides if side.any()]
    return np.hstack([x[:, nearest], batch])[:, : batch.shape[1]]
