"""A whole case."""

import os
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any

from momrel.case.case import Case, Source, System
from momrel.case.scope import Scope
from momrel.case.sections import variables
from momrel.case.sections.analysis import OPTION_SYNONYMS, OPTIONS, read_analysis
from momrel.case.sections.correlation import read_correlation
from momrel.case.sections.data import Contents, Files
from momrel.case.sections.limit_states import read_system
from momrel.case.syntax import scalars
from momrel.case.syntax.tree import (
    Code,
    Entries,
    Node,
    Scalar,
    as_text,
    fields,
    from_python,
    named,
    plain_key,
)
from momrel.case.syntax.yaml_tree import parse_yaml
from momrel.errors import CaseError, Faults, listing, located, quoted
from momrel.expression.expression import Expression
from momrel.external.model import Model
from momrel.results import Caution
from momrel.runtime.reading import decode, read_bytes

KEYS = (
    "title",
    "constants",
    "variables",
    "correlation",
    "correlation_type",
    "define",
    "limit_state",
    "limit_states",
    "system",
    "responses",
    "model",
    "analysis",
)
RESPONSE_KEYS = ("mean", "std")
_EXAMPLE = "variables: {R: {mean: 10, std: 2}}"


def load(source: str | os.PathLike[str] | Mapping[str, object]) -> Case:
    """Read a case from a YAML file, or from a mapping with the same keys."""
    if isinstance(source, Mapping):
        return read_case(from_python(source), None)
    path = os.fspath(source)
    with located(path=path):
        return read_case(parse_yaml(decode(read_bytes(path))), path)


def sections(root: Node, faults: Faults | None = None) -> dict[str, Node]:
    """But for the empty ones."""
    given = fields(_without_options(root, faults), "the case", KEYS, _EXAMPLE, faults=faults)
    return {
        key: node
        for key, node in given.items()
        if not isinstance(node, Scalar) or node.text is not None
    }


def _without_options(root: Node, faults: Faults | None) -> Node:
    """An option of `analysis` that stands at the top level is a fault, and is told where to go."""
    noted, kept = faults or Faults(), []
    for name, (key, value) in named(root, "the case", _EXAMPLE).items():
        with noted:
            if (word := plain_key(name)) in OPTIONS or word in OPTION_SYNONYMS:
                raise CaseError(
                    f"{quoted(name)} is an option of the analysis; indent it under 'analysis', as "
                    f"in analysis: {{{name}: {as_text(value, 6)[:40]}}}",
                    key.line,
                )
            kept.append((key, value))
    if not faults:
        noted.refuse()
    return Entries(kept, root.line)


def read_case(
    root: Node,
    path: str | None,
    rho: Mapping[tuple[str, str], float] = {},
    contents: Contents | None = None,
) -> Case:
    """`rho` has correlations that replace the declared ones."""
    scope, files, faults = Scope(), Files(path, contents or {}), Faults()
    given, parts = sections(root, faults), dict[str, Any]()
    with faults:
        parts["title"] = scalars.optional_text(given.get("title"), "title")
    with faults:
        parts["analysis"] = MappingProxyType(
            read_analysis(given["analysis"]) if "analysis" in given else {}
        )
    _add_each(given, "constants", "{span: 6.0}", scope.add_constant, faults)
    declared = None
    with faults:
        if "variables" not in given:
            raise CaseError(f"the case has no variables; declare them as in {_EXAMPLE}", root.line)
        declared = variables.Variables(given["variables"], scope, files, faults)
    if declared is None:
        faults.refuse()
    assert declared
    cautions = declared.cautions
    with faults:
        if not (faults.any and isinstance(given.get("correlation"), Scalar)):  # it needs the data
            parts["correlation"], doubts = read_correlation(
                given.get("correlation"),
                given.get("correlation_type"),
                declared.read,
                scope,
                files,
                rho,
            )
            cautions += doubts
    model = _model(given, scope, files, faults)
    _add_each(given, "define", "{capacity: A * Y}", scope.add_definition, faults)
    if model and model.command:
        from momrel.case.sections.templates import with_placeholders

        with faults:
            model = with_placeholders(model, scope)
    with faults:
        parts["system"], parts["limit_state"] = _failure(given, scope)
    with faults:
        parts["responses"] = _responses(given["responses"], scope) if "responses" in given else {}
    faults.refuse()

    # What a Python function takes is not known until it may be run.
    pending = (
        [name for name in scope.unused() if name in scope.constants]
        if model and model.function
        else []
    )
    for name in pending:
        scope.use(name)
    _refuse_strays(given["variables"], scope)
    if (parts["limit_state"] or parts["responses"]) and (unused := scope.unused()):
        message = f"nothing uses {listing(unused)}; check that nothing is missing from the case"
        cautions.append(Caution("unused-name", message))
    return Case(
        path=path,
        variables=tuple(declared.read),
        model=model,
        constants=MappingProxyType(scope.constants),
        for_model_alone=tuple(pending),
        files=tuple(dict.fromkeys(files.paths)),
        warnings=tuple(cautions),
        source=Source(_with_section(root, given), rho, scope, files.contents),
        **parts,
    )


def _with_section(root: Node, given: Mapping[str, Node]) -> Node:
    """The tree with the `model` section as `read_model` has returned it."""
    if "model" not in given:
        return root
    entries = [
        (key, given["model"] if plain_key(name) == "model" else value)
        for name, (key, value) in named(root, "the case", _EXAMPLE).items()
    ]
    return Entries(entries, root.line)


def _add_each(
    given: Mapping[str, Node],
    key: str,
    example: str,
    add: Callable[[Scalar, Node], None],
    faults: Faults,
) -> None:
    with faults:
        for name, value in named(given[key], key, example).values() if key in given else ():
            with faults:
                add(name, value)


def _model(given: dict[str, Node], scope: Scope, files: Files, faults: Faults) -> Model | None:
    if isinstance(given.get("limit_state"), Code) and "model" not in given:
        output = Scalar("limit_state")
        given["model"] = Entries(
            [(Scalar("python"), given["limit_state"]), (Scalar("outputs"), output)]
        )
        given["limit_state"] = output
    if "model" not in given:
        return None
    from momrel.case.sections.model import read_model

    with faults:
        model, given["model"] = read_model(given["model"], scope, files)
        return model
    faults.refuse()  # without its outputs, the expressions would only show unknown names
    return None


def _failure(given: Mapping[str, Node], scope: Scope) -> tuple[System | None, Expression | None]:
    one, several, logic = (given.get(key) for key in ("limit_state", "limit_states", "system"))
    if one and several:
        raise CaseError("both limit_state and limit_states are given; keep one", one.line)
    if several:
        return read_system(several, logic, scope)
    if logic:
        raise CaseError("system needs limit_states; name them, or remove it", logic.line)
    return None, scope.limit_state(one) if one else None


def _responses(node: Node, scope: Scope) -> dict[str, tuple[Expression, ...]]:
    responses, example = {}, '{mean: "peak_mean(s, f, T)", std: "peak_std(s, f, T)"}'
    for name, (key, value) in named(node, "responses", "{drift: q * L^4 / (8*E*I)}").items():
        if name == "limit_state":
            raise CaseError("a response cannot be called limit_state; rename it", key.line)
        parts = [value]
        if not isinstance(value, Scalar):
            given = fields(value, name, RESPONSE_KEYS, example)
            if len(given) < 2:
                raise CaseError(f"{name} needs both a mean and a std, as in {example}", key.line)
            parts = [given["mean"], given["std"]]
        responses[name] = tuple(scope.expression(part, name) for part in parts)
    return responses


def _refuse_strays(node: Node, scope: Scope) -> None:
    """A key with too little or too much indentation would pass for a constant."""
    unused = set(scope.unused())
    for name, (key, _) in named(node, "variables", "").items():
        word = plain_key(name)
        if name in unused and (
            word in variables.KEYS or word in variables.KEY_SYNONYMS or word in OPTIONS
        ):
            home = "'analysis'" if word in OPTIONS else "the variable that it belongs to"
            raise CaseError(
                f"'{name}' stands here as a constant, and nothing uses it; indent it under {home}, "
                "or remove it",
                key.line,
            )
