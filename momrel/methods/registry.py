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
    # Where no sample is precise, the answer with the lowest rank is quoted. Rough sampling has 3.
    rank: int = 3
    replaces_check: bool = False  # It does all that the check of a target would do.

    def run(self, job: Job) -> MethodResult:
        result: MethodResult = getattr(import_module(f"momrel.methods.{self.module}"), self.module)(
            job
        )
        return result


_SAMPLING = ("samples", "target_cov")

METHODS: dict[str, Method] = {
    "form": Method("form", "FORM", ("trace", "starts", "sensitivities"), rank=2),
    "sorm": Method("sorm", "SORM", ("sorm_fit",), ("form",), rank=1),
    "moments": Method("moment_index", "Moments", ("rule", "points"), rank=4),
    "mcs": Method("monte_carlo", "Monte Carlo", (*_SAMPLING, "sampler")),
    "importance": Method("importance", "Importance", _SAMPLING, ("form",)),
    "subset": Method("subset", "Subset", _SAMPLING),
    "directional": Method("directional", "Directional", _SAMPLING),
    "auto": Method(
        "automatic", "Sampling", (*_SAMPLING, "sampler"), ("form",), replaces_check=True
    ),
}
CHECK = "check"  # momrel runs this one of its own accord, so it cannot be asked for by name.
_CHECK_METHOD = Method("check", "Check", rank=5)


def method_named(name: str) -> Method:
    """Return the method whose result has this name."""
    return _CHECK_METHOD if name == CHECK else METHODS[name]


def with_prerequisites(names: tuple[str, ...]) -> list[str]:
    wanted = {*names, *(earlier for name in names for earlier in METHODS[name].builds_on)}
    return [name for name in METHODS if name in wanted]


def run_methods(job: Job, names: Sequence[str]) -> dict[str, MethodResult]:
    """An interrupt ends it early, with a last result that says so."""
    results = dict(job.earlier)
    for name in names:
        try:
            results[name] = result = method_named(name).run(job._replace(earlier=results))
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
