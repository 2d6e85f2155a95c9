"""The options of an analysis. A case file, the command line and Python share these readers."""

from collections.abc import Callable, Mapping
from typing import Any

from momrel.case.syntax import scalars
from momrel.case.syntax.tree import Items, Node, Scalar, fields, from_python, named, plain_key
from momrel.errors import CaseError, Faults
from momrel.methods.registry import METHODS
from momrel.numerics.normal import beta_of
from momrel.options import MOST_POINTS, RULES
from momrel.transform.marginals.registry import TRANSFORMS

SAMPLERS, SORM_FITS = ("cholesky", "factor"), ("curvature", "point")
TRANSFORM_SYNONYMS = {"nataf": "exact"}
OPTION_SYNONYMS = {"method": "methods"}
METHOD_SYNONYMS = {
    "monte-carlo": "mcs",
    "importance-sampling": "importance",
    "subset-simulation": "subset",
}


def transform_name(node: Node, what: str = "") -> str:
    return scalars.choice(node, "transform", ["auto", *TRANSFORMS], TRANSFORM_SYNONYMS)


def _methods(node: Node, what: str) -> tuple[str, ...]:
    items = node.items if isinstance(node, Items) else [node]
    words = [
        Scalar(word, item.line) for item in items for word in scalars.text(item, what).split(",")
    ]
    if not words:
        raise CaseError(f"{what} is empty; name a method, or remove it", node.line)
    return tuple(scalars.choice(word, "method", METHODS, METHOD_SYNONYMS) for word in words)


def _whole(least: int, most: int = 10**15) -> Callable[[Node, str], int]:
    return lambda node, what: scalars.whole(scalars.number(node, what), node, what, least, most)


def _target_cov(node: Node, what: str) -> float:
    if not 0 < (value := scalars.number(node, what, percent=True)) < 1:
        raise CaseError(
            f"{what} is {value:g}; give a value between 0 and 1, such as 0.02", node.line
        )
    return value


def _target_beta(node: Node, what: str) -> float:
    if 0 < (value := scalars.number(node, what)) <= 0.1:
        raise CaseError(
            f"{what} is {value:g}, which looks like a probability; a Pf of {value:g} is β = "
            f"{beta_of(value):.3f}",
            node.line,
        )
    return value


OPTIONS: dict[str, Callable[[Node, str], Any]] = {
    "methods": _methods,
    "transform": transform_name,
    "samples": _whole(1),
    "target_cov": _target_cov,
    "max_evaluations": _whole(1),
    "seed": _whole(0),
    "starts": _whole(1, 10_000),
    "workers": _whole(1, 1024),
    "sampler": lambda node, what: scalars.choice(node, "sampler", SAMPLERS),
    "sorm_fit": lambda node, what: scalars.choice(node, "SORM fit", SORM_FITS),
    "rule": lambda node, what: scalars.choice(node, "rule", RULES),
    "points": _whole(2, MOST_POINTS),
    "target_beta": _target_beta,
    "unchecked": scalars.flag,
    "repair": scalars.flag,
    "trace": scalars.flag,
    "sensitivities": scalars.flag,
}


# A case may come from anyone, so it cannot allow its own code or say where to write.
_CALLERS: dict[str, Callable[[Node, str], Any]] = {
    "allow_code": scalars.flag,
    "journal": scalars.text,
    "scheduler": scalars.text,
}


def flag_of(option: str) -> str:
    """An option as it is written on the command line."""
    return "--method" if option == "methods" else "--" + option.replace("_", "-")


def read_analysis(node: Node) -> dict[str, Any]:
    for name, (key, _) in named(node, "analysis", "{methods: [form, mcs]}").items():
        if plain_key(name) in (*_CALLERS, "output", "report", "format"):
            raise CaseError(
                f"{name} cannot stand in a case; give {flag_of(plain_key(name))} on the command "
                "line",
                key.line,
            )
    return _read(node, "analysis", str, OPTIONS)


def read_overrides(given: Mapping[str, object]) -> dict[str, Any]:
    """Options from the command line or from Python. None stands for one that was not given."""
    present = {key: value for key, value in given.items() if value is not None}
    return _read(from_python(present), "the options", flag_of, OPTIONS | _CALLERS)


def _read(
    node: Node,
    what: str,
    spell: Callable[[str], str],
    readers: Mapping[str, Callable[[Node, str], Any]],
) -> dict[str, Any]:
    options, faults = {}, Faults()
    given = fields(node, what, readers, "{methods: [form, mcs]}", OPTION_SYNONYMS, faults)
    for key, value in given.items():
        with faults:
            options[key] = readers[key](value, spell(key))
    faults.refuse()
    if options.get("samples", 0) > options.get("max_evaluations", float("inf")):
        raise CaseError(
            f"{spell('samples')} is {options['samples']:,}, more than {spell('max_evaluations')} "
            "allows; keep one of the two",
            given["samples"].line,
        )
    return options
