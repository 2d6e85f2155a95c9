"""Everything that a method is given: g(u), the options, its budget and the earlier results."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from momrel.methods.budget import Budget, CountedProblem
from momrel.methods.problem import Problem, Progress
from momrel.options import DEFAULT_TARGET_COV, Options
from momrel.results import FormResult, MethodResult, find_result

if TYPE_CHECKING:
    from momrel.methods.sampling.mixture import Mixture
    from momrel.runtime.cluster import Cluster


def _show_nothing(label: str, done: int, expected: int) -> None:
    """Stand in for a progress bar where there is none."""


class Posterior(NamedTuple):
    """Where the evidence and the known survival put the variables v of a case's paths."""

    density: "Mixture"
    log_unit: float  # The rough logarithm of the evidence's likelihood, by which L is divided.
    is_narrowed: bool = False  # The density is far from standard normal.


class Job(NamedTuple):
    problem: CountedProblem
    options: Options
    earlier: Mapping[str, MethodResult] = {}  # The results so far, by method.
    progress: Progress = _show_nothing
    cluster: "Cluster | None" = None  # Plain Monte Carlo sends its samples there.
    effort: float = 1.0  # Share of the usual work to spend on looking for failures.
    second_order_follows: bool = False  # The curvatures at the design point will be needed.
    is_checked_later: bool = False  # A later method will give a Pf that needs no check.
    posterior: Posterior | None = None  # With one, Pf is a ratio of two means over sample paths.
    needs_rows: bool = False  # Each step of time must be precise, and not only the whole period.
    # With a model and evidence or time, this `PathGoal` says what its surrogate learns.
    goal: Any = None

    @classmethod
    def of(
        cls,
        problem: Problem,
        options: Options,
        progress: Progress = _show_nothing,
        cluster: "Cluster | None" = None,
    ) -> "Job":
        """Make a job whose budget is `samples` if that is given, and else `max_evaluations`."""
        budget = Budget(options.samples or options.max_evaluations)
        return cls(CountedProblem(problem, budget), options, {}, progress, cluster)

    @property
    def budget(self) -> Budget:
        return self.problem.budget

    def with_budget(self, budget: Budget) -> "Job":
        return self._replace(problem=CountedProblem(self.problem, budget))

    @property
    def steps(self) -> range:
        """The steps in which failure counts, which are those after the known survival."""
        paths = self.problem.paths
        return range(paths.survived + 1, paths.steps + 1) if paths else range(1, 2)

    @property
    def first_order(self) -> FormResult | None:
        """FORM's result, if FORM has run."""
        return find_result(self.earlier, FormResult)

    @property
    def target_cov(self) -> float:
        """The CoV at which sampling stops. It is 0 if the number of samples is fixed."""
        return 0.0 if self.options.samples else self.options.target_cov or DEFAULT_TARGET_COV

    def report(self, label: str, done: int, cov: float, target_cov: float, limit: int) -> None:
        """Show the progress of sampling toward a target CoV, or else toward its limit."""
        needed = done * (cov / target_cov) ** 2 if target_cov else limit
        self.progress(label, done, int(min(limit, max(needed, done))))
