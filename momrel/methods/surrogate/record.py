"""The runs that a surrogate learns from, and how well it foresaw the latest of them."""

import numpy as np

from momrel.methods.job import Job
from momrel.methods.surrogate.crashes import CrashRegion
from momrel.methods.surrogate.features import FAR_OUT, Features, Scales
from momrel.methods.surrogate.jumps import has_jump, straddle
from momrel.methods.surrogate.predictor import Surrogate
from momrel.methods.surrogate.process import Process, find_inflation
from momrel.numerics import Array, Indices, Mask
from momrel.runtime import streams

_SAMPLES_FOR_SCALES = 2000
_TYPICAL_POINTS = 16
_RECENT = 8  # The standard errors are inflated to match the errors of so many latest forecasts.
# A fit takes time with the cube of its runs. Beyond this many, those that say least are left out.
_MOST_RUNS = 320
_ANEW_AFTER = 1.3  # The likelihood is searched afresh whenever the runs have grown by this factor.
_SAME_PLACE = (
    1.0  # Runs nearer than this, such as those of one FORM step, cover the space only once.
)


class Record:
    """This runs the model, gathers all its known runs, and fits the surrogate to them."""

    def __init__(self, job: Job) -> None:
        self._job, self._problem = job, job.problem.uncounted
        self.box = self._problem.black_box
        random = streams.SURROGATE_SCALES.open(job.options.seed)
        u = random.standard_normal((self._problem.dimension, _SAMPLES_FOR_SCALES))
        x = self._problem.x(u)
        self._far_out = self._problem.x(FAR_OUT * u)
        self._scales = Scales(self.box.inputs_at(x), self.box.inputs_at(self._far_out))
        self._typical_x = x[:, :_TYPICAL_POINTS]
        self.surrogate: Surrogate | None = None
        self._errors: list[Array] = []  # Each is a forecast's error over its standard deviation.
        self._searched_at = 0
        self.has_seen_failure = self.has_seen_safety = False
        self._own_runs: list[tuple[Array, Array]] = []  # Each has x and the outputs, if finished.
        self._gather()

    def _gather(self) -> None:
        inputs, outputs = self.box.list_runs()
        # Runs end in any order, and the fit must not depend on that.
        _, distinct = np.unique(inputs, axis=1, return_index=True)
        self.features, self._outputs = self._scales(inputs[:, distinct]), outputs[:, distinct]
        self._is_finished = np.isfinite(self._outputs).all(axis=0)

    @property
    def finished(self) -> int:
        """Give the number of known runs that did not crash."""
        return int(self._is_finished.sum())

    @property
    def is_hopeless(self) -> bool:
        """Say whether the model has been run, and has crashed every time."""
        return self._is_finished.size > 0 and not self.finished

    def has_jump(self, surrogate: Surrogate) -> bool:
        """Say whether an output jumps where the formula of this surrogate changes its sign."""
        if not self._own_runs:
            return False
        x, outputs = map(np.hstack, zip(*self._own_runs, strict=True))
        return has_jump(surrogate, x, outputs, self._outputs[:, self._is_finished])

    def straddle(self, surrogate: Surrogate, batch: Array) -> Array:
        """Return the batch of x with two runs in it that put a seeming jump to the test."""
        return straddle(surrogate, batch, self._far_out)

    def describe(self, u: Array) -> Features:
        return self._scales(self.box.inputs_at(self._problem.x(u)))

    def count_places(self, enough: int) -> int:
        """Count the finished runs that lie apart from each other, up to `enough`."""
        points, count = self.features.straightened[self._is_finished], 0
        while len(points) and count < enough:
            points = points[np.linalg.norm(points - points[0], axis=1) > _SAME_PLACE]
            count += 1
        return count

    def run(self, u: Array) -> tuple[Mask, Mask]:
        """Run the model at the columns of u. Say where g has a value, and where it fails."""
        return self.run_at(self._problem.x(u))

    def run_at(self, x: Array) -> tuple[Mask, Mask]:
        """Do the same at the columns of x."""
        self._job.problem.charge(x.shape[1])
        outputs = self.box.run(x)
        g = self.box.given(x, outputs)
        self.has_seen_failure |= not (g > 0).all()
        self.has_seen_safety |= bool((g > 0).any())
        is_finished = np.isfinite(outputs).all(axis=0) & ~np.isnan(g)
        self._own_runs.append((x[:, is_finished], outputs[:, is_finished]))
        if self.surrogate:
            features, processes = self.surrogate.describe(x), self.surrogate.processes
            errors = [
                p.measure_errors(features, y) for p, y in zip(processes, outputs, strict=True)
            ]
            self._errors += list(np.nan_to_num(errors, posinf=0, neginf=0).T[np.isfinite(g)])
        self._gather()
        return ~np.isnan(g), g <= 0

    def fit(self, focus: Array | None) -> Surrogate:
        """Fit to the runs. If they are too many, keep those near the points u in `focus`."""
        rows = np.flatnonzero(self._is_finished)
        points = self.features.straightened
        crash_region = CrashRegion(points[~self._is_finished], points[rows])
        if anew := len(rows) > _ANEW_AFTER * self._searched_at:
            self._searched_at = len(rows)
        if len(rows) > _MOST_RUNS:
            rows = rows[self._thin(points[rows], focus)]
        earlier = self.surrogate.processes if self.surrogate else [None] * len(self._outputs)
        processes = [
            Process(self.features.select(rows), values[rows], before, anew)
            for values, before in zip(self._outputs, earlier, strict=True)
        ]
        recent = np.array(self._errors[-_RECENT:] or [np.zeros(len(processes))])
        self.surrogate = Surrogate(
            self.box, self._scales, processes, find_inflation(recent), crash_region, self._typical_x
        )
        return self.surrogate

    def _thin(self, points: Array, focus: Array | None) -> Indices:
        """Choose half the runs to cover the space, and the others to lie near the focus."""
        chosen = pick_farthest(points, np.zeros((0, points.shape[1])), _MOST_RUNS // 2)
        if focus is None:
            return np.array(chosen)
        gaps = measure_gaps(points, self.describe(focus).straightened)
        gaps[chosen] = -1
        return np.argsort(gaps, kind="stable")[:_MOST_RUNS]


def measure_gaps(points: Array, others: Array) -> Array:
    """Return the squared distance from each point to the nearest of the others."""
    squares = (points**2).sum(axis=1)[:, None] + (others**2).sum(axis=1) - 2 * points @ others.T
    return np.asarray(squares.min(axis=1, initial=np.inf))


def pick_farthest(points: Array, known: Array, count: int) -> list[int]:
    """Pick rows one at a time, each as far as it can be from the known and the picked ones."""
    gaps, picked = measure_gaps(points, known), []
    for _ in range(min(count, len(points))):
        picked.append(row := int(gaps.argmax()))
        gaps = np.minimum(gaps, ((points - points[row]) ** 2).sum(axis=1))
        gaps[row] = -np.inf
    return picked
