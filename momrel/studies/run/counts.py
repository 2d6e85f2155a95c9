"""Whether a model uses a constant as a count.

`bolts: 4` and `span: 4` look alike in a case, so only the model can tell them apart: given a little
more or less than a count, it fails, takes no notice, or jumps to the next whole number.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np

from momrel.case.case import Case
from momrel.case.parameters import with_parameters
from momrel.errors import CaseError
from momrel.numerics import Array

if TYPE_CHECKING:
    from momrel.external.runner import Runner

# Relative step in a parameter: large enough to show in a model's last digits, and still local.
MODEL_STEP = 0.01
LONGEST_FRACTION = 0.49  # Within this, a model that rounds comes back to the same whole number.
# The changes on the two sides are about equal on a smooth curve, so this ratio suggests a jump.
_LOPSIDED = 2
# At half the step a jump leaves all of a change and a square root 0.71, so this lies between them.
_JUMP = 0.85


def is_given_whole(case: Case, name: str, runner: "Runner") -> bool:
    """Tell whether this is a constant that reaches the model as an integer."""
    return isinstance(case.constants.get(name), int) and name in runner.constants


def is_count(case: Case, name: str, runner: "Runner", point: Mapping[str, float]) -> bool:
    """Try the model at one point of the variables. That takes two to four more runs."""
    if not is_given_whole(case, name, runner):
        return False
    from momrel.problem.model_problem import ModelInputs

    x = np.array([point[key] for key in case.names])[:, None]
    value = case.constants[name]

    def run(changed: float) -> Array:
        return ModelInputs(with_parameters(case, {name: changed}), runner).run(x)

    def change(shift: float) -> Array:
        try:
            return np.asarray(np.abs(run(value + shift) - run(value))[:, 0])
        except CaseError:  # A format such as {{bolts:3d}} refuses a fraction.
            return np.array([np.nan])

    step = min(MODEL_STEP * (abs(value) or 1), LONGEST_FRACTION)
    with excusing_failures(runner):
        if np.isnan(change(0)).any():  # It fails here anyway, which says nothing of fractions.
            return False
        below, above = change(-step), change(step)
        if np.isnan(below).any() and np.isnan(above).any():
            return True
        if not (below.any() or above.any()):
            return bool(change(1).any() or change(-1).any())
        return any(
            np.any(is_larger & (change(shift / 2) > _JUMP * larger))
            for shift, larger, smaller in ((-step, below, above), (step, above, below))
            if (is_larger := larger > _LOPSIDED * smaller).any()
        )


@contextmanager
def excusing_failures(runner: "Runner") -> Iterator[None]:
    """Leave out of the count of failed runs those with a value that the case does not have."""
    failed, first = runner.failed, runner.first_failure
    try:
        yield
    finally:
        runner.failed, runner.first_failure = failed, first
