"""The methods by name, in the order in which they run, and what the rest of momrel knows of each.

To add a method, write a function from a `Job` to a `MethodResult` and give it an entry here.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from importlib import import_module
from typing import Any, Literal, NamedTuple

from momrel.methods.budget import Budget
from momrel.methods.job import Job
from momrel.results import MethodResult, SamplingResult

# A method can be the default of `run` on an expression, of `run` on a model, or of the studies
# that solve a case many times.
Purpose = Literal["expression", "model", "study"]
_ROUGH_SAMPLING = 3
SURROGATE = "surrogate"  # Sobol indices of a model name this as their method too.
_SAMPLING = ("samples", "target_cov")


class Method(NamedTuple):
    # The function, or its path under `momrel.methods`, to be imported when it is needed.
    solve: str | Callable[[Job], MethodResult]
    label: str  # The heading of its row in a table.
    options: tuple[str, ...] = ()  # Its options that not every method uses.
    builds_on: tuple[str, ...] = ()  # Methods that must run before it.
    # Unless some sample is precise, the answer with the lowest rank is quoted.
    rank: int = _ROUGH_SAMPLING
    # The order, 1 or 2, of an approximation at the design point, and else 0. Such a method is
    # quick, and a system's result is integrated from those of its components.
    order: int = 0
    synonyms: tuple[str, ...] = ()
    default_for: tuple[Purpose, ...] = ()
    uses_cluster: bool = False  # It can send an expression's samples to a cluster.
    replaces_check: bool = False  # It does all that the check of a target would do.
    is_for_components: bool = True  # It is worth running on each limit state of a system too.
    samples_paths: bool = False  # It can allow for evidence and time.

    def run(self, job: Job) -> MethodResult:
        """Solve the job within a budget of this method's own."""
        samples = job.options.samples if "samples" in self.options else None
        solve: Any = self.solve
        if isinstance(solve, str):
            module, name = solve.split(":")
            solve = getattr(import_module(f"momrel.methods.{module}"), name)
        budget = Budget(samples or job.options.max_evaluations)
        result: MethodResult = solve(job.with_budget(budget))
        label = result.label or self.label
        return replace(result, label=label, title=result.title or label)


METHODS: dict[str, Method] = {
    "form": Method(
        "approximate.form:form",
        "FORM",
        options=("trace", "starts", "sensitivities"),
        rank=2,
        order=1,
        default_for=("expression", "model", "study"),
    ),
    "sorm": Method(
        "approximate.sorm:sorm",
        "SORM",
        options=("sorm_fit",),
        builds_on=("form",),
        rank=1,
        order=2,
        default_for=("expression",),
    ),
    "moments": Method(
        "moments.index:moment_index", "Moments", options=("rule", "points", "trace"), rank=4
    ),
    "mcs": Method(
        "sampling.evidence:monte_carlo",
        "Monte Carlo",
        options=(*_SAMPLING, "sampler"),
        synonyms=("monte-carlo",),
        samples_paths=True,
        uses_cluster=True,
    ),
    "importance": Method(
        "sampling.importance:importance_sampling",
        "Importance sampling",
        options=_SAMPLING,
        builds_on=("form",),
        synonyms=("importance-sampling",),
        samples_paths=True,
    ),
    "subset": Method(
        "sampling.subset:subset_simulation",
        "Subset simulation",
        options=_SAMPLING,
        synonyms=("subset-simulation",),
    ),
    "directional": Method(
        "sampling.directional:directional_sampling", "Directional sampling", options=_SAMPLING
    ),
    "auto": Method(
        "sampling.automatic:automatic",
        "Sampling",
        options=(*_SAMPLING, "sampler"),
        builds_on=("form",),
        default_for=("expression",),
        uses_cluster=True,
        replaces_check=True,
        samples_paths=True,
    ),
    SURROGATE: Method(
        "surrogate.failure:surrogate",
        "Surrogate",
        rank=0,
        default_for=("model",),
        replaces_check=True,
        is_for_components=False,
        samples_paths=True,
    ),
}
CHECK = "check"  # momrel runs this method itself. It cannot be asked for by name.
# The predictive answer has this name among the results, where it is quoted in place of a fit's.
STATISTICAL = "statistical"
_CHECK_METHOD = Method("sampling.check:check", "Check", rank=5)


class DefaultMethods(tuple[str, ...]):
    """Methods that momrel chose, because the user named none."""


def method_named(name: str) -> Method:
    """Return the method whose result has this name."""
    return _CHECK_METHOD if name == CHECK else METHODS[name]


def rank_of(name: str, result: MethodResult) -> int:
    """Return the rank of a result. One that is not conclusive counts as rough sampling."""
    rank = method_named(name).rank
    is_rough = isinstance(result, SamplingResult) and not result.is_conclusive
    return max(rank, _ROUGH_SAMPLING) if is_rough else rank


def name_of_order(order: int) -> str:
    """Return the name of the first-order or the second-order method."""
    return next(name for name, method in METHODS.items() if method.order == order)


def default_methods(purpose: Purpose) -> tuple[str, ...]:
    """Return the methods that run for this purpose when the user names none."""
    return DefaultMethods(name for name, method in METHODS.items() if purpose in method.default_for)


def with_prerequisites(names: Iterable[str]) -> list[str]:
    """Return these methods and those that they build on, in the order in which they run."""
    wanted = {needed for name in names for needed in (name, *METHODS[name].builds_on)}
    return [name for name in METHODS if name in wanted]


def run_methods(job: Job, names: Sequence[str]) -> dict[str, MethodResult]:
    """Run the methods in turn, and return their results after the job's earlier ones.

    An interrupt during sampling ends the list early, with a last result that says so.
    """
    results = dict(job.earlier)
    job = job._replace(second_order_follows=any(method_named(n).order == 2 for n in names))
    if any(method_named(name).replaces_check for name in names):
        job = job._replace(is_checked_later=True)
    for name in names:
        method = method_named(name)
        try:
            results[name] = result = method.run(job._replace(earlier=results))
        except KeyboardInterrupt:
            if method.order or not any(earlier.status == "ok" for earlier in results.values()):
                raise
            results[name] = result = SamplingResult(
                status="failed",
                evaluations=0,
                reason="interrupted",
                label=method.label,
                seed=job.options.seed,
                undefined=0.0,
                interrupted=True,
            )
        if isinstance(result, SamplingResult) and result.interrupted:
            break
    return results
