"""Reading the options that `momrel.options` declares.

A case file, the command line and Python share these readers, so they accept the same values.
"""

from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any

from momrel.case.syntax import scalars
from momrel.case.syntax.tree import (
    Entries,
    Node,
    Scalar,
    fields,
    from_python,
    items_of,
    named,
    plain_key,
)
from momrel.case.syntax.yaml_tree import parse_yaml
from momrel.errors import CaseError, Faults
from momrel.methods.registry import METHODS
from momrel.numerics.normal import beta_of
from momrel.options import DECLARATIONS, Choice, Kind, Options, Whole
from momrel.transform.marginals.registry import TRANSFORMS

OPTIONS = {name: option for name, option in DECLARATIONS.items() if option.in_case}
OPTION_SYNONYMS = {option.singular: name for name, option in OPTIONS.items() if option.singular}
TRANSFORM_SYNONYMS = {"nataf": "exact"}
TARGET_KEYS = ("target_beta", "target_pf")
_COMMAND_LINE_ONLY = {*DECLARATIONS.keys() - OPTIONS.keys(), "output", "report", "format"}
_EXAMPLE = "{methods: [form, mcs]}"
# A β this small means a Pf of 46% or more, which nobody designs for, so it is taken for a slip.
_LARGEST_LIKELY_PF = 0.1
_MOST_CONFIDENCE = 0.99  # A bound beyond this would rest on too few draws from the posterior.


def read_analysis(node: Node) -> dict[str, Any]:
    """Read the options that stand in a case's `analysis` section."""
    for name, (key, _) in named(node, "analysis", _EXAMPLE).items():
        if plain_key(name) in _COMMAND_LINE_ONLY:
            raise CaseError(
                f"{name} cannot stand in a case; give {flag_of(plain_key(name))} on the command "
                "line",
                key.line,
            )
    return _read_options(node, "analysis", str, OPTIONS)


def read_overrides(given: Mapping[str, object]) -> dict[str, Any]:
    """Read options from the command line or from Python, where None means "not given"."""
    present = {key: value for key, value in given.items() if value is not None}
    return _read_options(from_python(present), "the options", flag_of, DECLARATIONS)


def flag_of(name: str) -> str:
    """Return an option's name as it is written on the command line."""
    option = DECLARATIONS.get(name)
    return "--" + (option.singular if option and option.singular else name).replace("_", "-")


def list_transforms() -> list[str]:
    """Return the names that may be given as a transform, with the default first."""
    return [Options().transform, *TRANSFORMS]


def map_method_synonyms() -> dict[str, str]:
    """Return the name of the method that each synonym stands for."""
    return {word: name for name, method in METHODS.items() for word in method.synonyms}


def read_transform(node: Node, what: str = "") -> str:
    """Read the name of a transform, and return it as the registry spells it."""
    return scalars.choice(node, "transform", list_transforms(), TRANSFORM_SYNONYMS)


def _read_options(
    node: Node, what: str, spell: Callable[[str], str], known: Collection[str]
) -> dict[str, Any]:
    """Read a mapping of options and report all its faults, naming each option by `spell`."""
    options, faults = {}, Faults()
    given = fields(node, what, known, _EXAMPLE, OPTION_SYNONYMS, faults)
    for key, value in given.items():
        with faults:
            options[key] = _read_value(DECLARATIONS[key].kind, value, spell(key))
    faults.refuse()
    if all(key in options for key in TARGET_KEYS):
        raise CaseError(
            f"both {' and '.join(map(spell, TARGET_KEYS))} are given; keep one",
            given["target_pf"].line,
        )
    if options.get("samples", 0) > options.get("max_evaluations", float("inf")):
        raise CaseError(
            f"{spell('samples')} is {options['samples']:,}, more than {spell('max_evaluations')} "
            "allows; keep one of the two",
            given["samples"].line,
        )
    return options


def _read_value(kind: Whole | Choice | Kind, node: Node, what: str) -> Any:
    if isinstance(kind, Whole):
        return scalars.whole(scalars.number(node, what), node, what, kind.least, kind.most)
    if isinstance(kind, Choice):
        return scalars.choice(node, kind.noun, kind.words)
    return _READERS[kind](node, what)


def _read_methods(node: Node, what: str) -> tuple[str, ...]:
    items = items_of(node)
    words = [
        Scalar(word, item.line) for item in items for word in scalars.text(item, what).split(",")
    ]
    if not words:
        raise CaseError(f"{what} is empty; name a method, or remove it", node.line)
    return tuple(scalars.choice(word, "method", METHODS, map_method_synonyms()) for word in words)


def _read_cov(node: Node, what: str) -> float:
    if not 0 < (value := scalars.number(node, what, percent=True)) < 1:
        raise CaseError(
            f"{what} is {value:.12g}; give a value between 0 and 1, such as 0.02", node.line
        )
    return value


def _read_confidence(node: Node, what: str) -> float:
    if not 0.5 <= (value := scalars.number(node, what, percent=True)) <= _MOST_CONFIDENCE:
        raise CaseError(
            f"{what} is {value:.12g}; give a value from 0.5 to {_MOST_CONFIDENCE}, such as 0.9 "
            "or 90%",
            node.line,
        )
    return value


def _read_target(node: Node, what: str, is_pf: bool) -> float | Node:
    """Return a number, or else what is written, which has a value only within a case."""
    if isinstance(node, Entries):
        return node
    if node.line is None and (text := scalars.text(node, what)).startswith("{"):
        try:  # The command line has a mapping as text, whose lines are not those of the case.
            entries = named(parse_yaml(text), what, "")
        except CaseError:
            raise CaseError(
                f'{what} is not a mapping; write it as "{{bending: …, deflection: …}}"'
            ) from None
        return Entries([(Scalar(k), v._replace(line=None)) for k, (_, v) in entries.items()])
    if (value := scalars.literal(node, what, percent=is_pf)) is None:
        return node
    (convert_pf if is_pf else check_beta)(value, node, what)
    return value


def convert_pf(value: float, node: Node, what: str) -> float:
    """Return the β of a target Pf."""
    if not 0 < value < 0.5:
        raise CaseError(
            f"{what} is {value:.12g}; give a probability between 0 and 0.5, such as 1e-4", node.line
        )
    return beta_of(value)


def check_beta(value: float, node: Node, what: str) -> float:
    """Return a target β, unless it looks like a probability."""
    if 0 < value <= _LARGEST_LIKELY_PF:
        raise CaseError(
            f"{what} is {value:.12g}, which looks like a probability; a Pf of {value:g} is β = "
            f"{beta_of(value):.3f}",
            node.line,
        )
    return value


_READERS: dict[Kind, Callable[[Node, str], object]] = {
    Kind.SWITCH: scalars.flag,
    Kind.TEXT: scalars.text,
    Kind.COV: _read_cov,
    Kind.CONFIDENCE: _read_confidence,
    Kind.BETA: partial(_read_target, is_pf=False),
    Kind.PF: partial(_read_target, is_pf=True),
    Kind.METHODS: _read_methods,
    Kind.TRANSFORM: read_transform,
}
