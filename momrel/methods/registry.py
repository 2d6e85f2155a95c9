"""The methods by name, in the order in which they run."""

from collections.abc import Callable
from typing import NamedTuple

from momrel.methods.form import form
from momrel.methods.monte_carlo import automatic, monte_carlo
from momrel.methods.problem import Job
from momrel.methods.sorm import sorm
from momrel.results import MethodResult


class Method(NamedTuple):
    run: Callable[[Job], MethodResult]
    label: str
    options: tuple[str, ...] = ()  # those that only some methods use
    builds_on: tuple[str, ...] = ()


_SAMPLING = ("samples", "target_cov")

METHODS: dict[str, Method] = {
    "form": Method(form, "FORM", ("trace",)),
    "sorm": Method(sorm, "SORM", ("sorm_fit",), builds_on=("form",)),
    "mcs": Method(monte_carlo, "Monte Carlo", (*_SAMPLING, "sampler")),
    "auto": Method(automatic, "Sampling", (*_SAMPLING, "sampler")),
}


def with_prerequisites(names: tuple[str, ...]) -> list[str]:
    wanted = {*names, *(earlier for name in names for earlier in METHODS[name].builds_on)}
    return [name for name in METHODS if name in wanted]
