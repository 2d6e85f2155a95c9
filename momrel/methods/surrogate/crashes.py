"""Where a model crashes, as far as its runs show.

A solver usually crashes beyond some limit: a load is too high, or a member too slender. So the
crashes are parted from the other runs by planes with as few variables as possible, midway between
the two. What lies beyond a plane counts as failed. The gap between the two is uncertain, until
further runs close it.
"""

import numpy as np
from scipy.optimize import linprog

from momrel.numerics import Array, Mask

_BESIDE_A_PLANE = 0.2  # In stds. A crash this near a plane only shows that its limit is curved.
_MOST_PLANES = 24  # A model that needs more crashes at random, and planes do not describe it.


class CrashRegion:
    def __init__(self, crashed: Array, finished: Array) -> None:
        """Take the features of the runs that crashed and of the others, one in each row."""
        self._planes = np.zeros((0, crashed.shape[1] + 1))
        waiting = crashed[np.argsort((crashed * crashed).sum(axis=1), kind="stable")]
        amid = []
        while len(waiting) and len(self._planes) < _MOST_PLANES:
            plane = _separate(waiting, finished)
            if plane is None and (plane := _separate(waiting[:1], finished)) is None:
                amid.append(waiting[0])
            else:
                self._planes = np.vstack([self._planes, plane])
            waiting = waiting[1:][~self.holds(waiting[1:])]
        # These crashes lie amid runs that finished, so no plane accounts for them.
        rest = np.array([*amid, *waiting]).reshape(-1, crashed.shape[1])
        normals = self._planes[:, :-1]
        distances = (self._planes[:, -1] - rest @ normals.T) / np.linalg.norm(normals, axis=1)
        self.scattered = rest[distances.min(axis=1, initial=np.inf) > _BESIDE_A_PLANE]

    @property
    def exists(self) -> bool:
        return len(self._planes) > 0

    def margin(self, points: Array) -> Array:
        """Return 1 at the last finished run before a plane, 0 on it, and −1 at the first crash."""
        distances = self._planes[:, -1] - points @ self._planes[:, :-1].T
        return np.asarray(distances.min(axis=1, initial=np.inf))

    def holds(self, points: Array) -> Mask:
        return self.margin(points) <= 0


def _separate(crashed: Array, finished: Array) -> Array | None:
    """Return the normal with the least 1-norm that leaves a margin of 1, and then the offset."""
    count = crashed.shape[1]
    sides = np.concatenate([-np.ones(len(crashed)), np.ones(len(finished))])[:, None]
    points = np.vstack([crashed, finished])
    solution = linprog(
        np.append(np.ones(2 * count), 0),
        A_ub=sides * np.hstack([points, -points, -np.ones((len(points), 1))]),
        b_ub=-np.ones(len(points)),
        bounds=[(0, None)] * (2 * count) + [(None, None)],
    )
    if not solution.success or solution.x is None:
        return None
    normal = solution.x[:count] - solution.x[count:-1]
    return np.append(normal, solution.x[-1])
