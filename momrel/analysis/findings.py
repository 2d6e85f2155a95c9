"""What the steps of one analysis hand on to each other."""

from collections.abc import Mapping
from typing import NamedTuple

from momrel.problem.joint_problem import JointProblem
from momrel.results import Component, MethodResult, SamplingResult


class Findings(NamedTuple):
    """The methods' results so far, with the problems that they were given."""

    problem: JointProblem
    results: Mapping[str, MethodResult]
    parts: Mapping[str, JointProblem] = {}  # These are the problems of a system's components.
    components: Mapping[str, Component] | None = None
    system_bounds: tuple[float, float] | None = None

    @property
    def is_interrupted(self) -> bool:
        return any(isinstance(r, SamplingResult) and r.interrupted for r in self.results.values())
