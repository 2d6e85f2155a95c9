"""In a case with time, each u is drawn anew at the interval of the variable that it belongs to.

A variable keeps its value between its own draws only if it depends on no u that is drawn in
between. So of two dependent variables, the one that lasts longer must come first in the map.
"""

import math

import numpy as np

from momrel.case.case import Case
from momrel.errors import CaseError
from momrel.numerics import Array, Indices
from momrel.transform.dependence import matrix
from momrel.transform.dependence.mixing import Factor
from momrel.transform.joint import Joint


def put_lasting_first(case: Case, factor: Factor, normal_matrix: Array) -> Factor:
    """Factor each correlated block again, in the order of its variables' intervals."""
    weights = factor.weights.copy()
    for members in matrix.blocks(normal_matrix):
        order = sorted(
            members.tolist(), key=lambda index: -(case.variables[index].every or math.inf)
        )
        if order != members.tolist():
            axes = [factor.own_axes[index] for index in order]
            weights[np.ix_(order, axes)] = matrix.factorize(normal_matrix[np.ix_(order, order)])[0]
    return factor if np.array_equal(weights, factor.weights) else Factor(weights, factor.own_axes)


def find_intervals(case: Case, joint: Joint, owners: list[int]) -> Indices:
    """Return the number of steps for which each u holds, or 0 for one that lasts.

    `owners` has the index of each u's variable.
    """
    step = case.time.step if case.time else 1.0
    own = [round((variable.every or 0) / step) for variable in case.variables]
    intervals = np.array(own, dtype=np.intp)[owners]
    for index, variable in enumerate(case.variables if intervals.any() else ()):
        for axis in joint.axes([index]):
            if intervals[axis] and not (own[index] and intervals[axis] % own[index] == 0):
                other = case.variables[owners[axis]]
                raise CaseError(
                    f"{variable.name} depends on {other.name}, so it must be drawn anew whenever "
                    f"that is; give it every: {other.every:g}, or an interval that divides that",
                    variable.line,
                )
    return intervals
