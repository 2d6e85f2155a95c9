"""The methods by name, in the order in which they run."""

from collections.abc import Sequence
from importlib import import_module
from typing import NamedTuple

from momrel.methods.problem import Job
from momrel.results import MethodResult, SamplingResult


class Method(NamedTuple):
    module: str  # with a function of the same name; it is imported only when it is to run
    label: str
    options: tuple[str, ...] = ()  # those that only some methods use
    builds_on: tuple[str, ...] = ()

    def run(self, job: Job) -> MethodResult:
        result: MethodResult = getattr(import_module(f"momrel.methods.{self.module}"), self.module)(
            job
        )
        return result


_SAMPLING = ("samples", "target_cov")

METHODS: dict[str, Method] = {
    "form": Method("form", "FORM", ("trace", "starts", "sensitivities")),
    "sorm": Method("sorm", "SORM", ("sorm_fit",), ("form",)),
    "moments": Method("moment_index", "Moments", ("rule", "points")),
    "mcs": Method("monte_carlo", "Monte Carlo", (*_SAMPLING, "sampler")),
    "importance": Method("importance", "Importance", _SAMPLING, ("form",)),
    "subset": Method("subset", "Subset", _SAMPLING),
    "directional": Method("directional", "Directional", _SAMPLING),
    "auto": Method("automatic", "Sampling", (*_SAMPLING, "sampler"), ("form",)),
}


def with_prerequisites(names: tuple[str, ...]) -> list[str]:
    wanted = {*names, *(earlier for name in names for earlier in METHODS[name].builds_on)}
    return [name for name in METHODS if name in wanted]


def run_methods(job: Job, names: Sequence[str]) -> dict[str, MethodResult]:
    """An interrupt ends it early, with a last result that says so."""
    results: dict[str, MethodResult] = {}
    for name in names:
        try:
            results[name] = result = METHODS[name].run(job._replace(earlier=results))
        except KeyboardInterrupt:
            if name in ("form", "sorm") or not any(r.status == "ok" for r in results.values()):
                raise
            results[name] = result = SamplingResult(
                status="failed",
                evaluations=0,
                reason="interrupted",
                seed=job.options.seed,
                undefined=0.0,
                interrupted=True,
            )
        if isinstance(result, SamplingResult) and result.interrupted:
            break
    return results
