"""A whole case."""

import os
from collections.abc import Mapping
from types import MappingProxyType

from momrel.case import scalars, variables
from momrel.case.analysis import OPTIONS, read_analysis
from momrel.case.correlation import read_correlation
from momrel.case.data import Files
from momrel.case.model import Case, System
from momrel.case.scope import Scope
from momrel.case.system import read_system
from momrel.case.text import decode, read_bytes
from momrel.case.tree import Code, Entries, Node, Scalar, fields, from_python, named, plain_key
from momrel.case.yaml_tree import parse_yaml
from momrel.errors import CaseError, listing, located
from momrel.limit_state.expression import Expression
from momrel.results import Caution

_KEYS = (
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
_EXAMPLE = "variables: {R: {mean: 10, std: 2}}"


def load(source: str | os.PathLike[str] | Mapping[str, object]) -> Case:
    """Read a case from a YAML file, or from a mapping with the same keys."""
    if isinstance(source, Mapping):
        return _read(from_python(source), None)
    path = os.fspath(source)
    with located(path=path):
        return _read(parse_yaml(decode(read_bytes(path))), path)


def _read(root: Node, path: str | None) -> Case:
    given = {
        key: node
        for key, node in fields(root, "the case", _KEYS, _EXAMPLE).items()
        if not isinstance(node, Scalar) or node.text is not None  # an empty section
    }
    if "variables" not in given:
        raise CaseError(f"the case has no variables; declare them as in {_EXAMPLE}", root.line)

    scope, files = Scope(), Files(path)
    if node := given.get("constants"):
        for key, value in named(node, "constants", "{span: 6.0}").values():
            scope.add_constant(key, value)
    declared = variables.Variables(given["variables"], scope, files)
    correlation, cautions = read_correlation(
        given.get("correlation"), given.get("correlation_type"), declared.read, scope, files
    )
    model = None
    if isinstance(given.get("limit_state"), Code) and "model" not in given:
        output = Scalar("limit_state")
        given["model"] = Entries(
            [(Scalar("python"), given["limit_state"]), (Scalar("outputs"), output)]
        )
        given["limit_state"] = output
    if "model" in given:
        from momrel.case.outside import read_model

        model = read_model(given["model"], scope, files)
    if node := given.get("define"):
        for key, value in named(node, "define", "{capacity: A * Y}").values():
            scope.add_definition(key, value)
    system, limit_state = _failure(given, scope)
    responses = _responses(given["responses"], scope) if "responses" in given else {}
    # What a Python function takes is not known until it may be run.
    pending = (
        [name for name in scope.unused() if name in scope.constants]
        if model and model.function
        else []
    )
    for name in pending:
        scope.use(name)
    _refuse_strays(given["variables"], scope)
    if (limit_state or responses) and (unused := scope.unused()):
        message = f"nothing uses {listing(unused)}; check that nothing is missing from the case"
        cautions.append(Caution("unused-name", message))
    return Case(
        path=path,
        title=scalars.optional_text(given.get("title"), "title"),
        variables=tuple(declared.read),
        correlation=correlation,
        limit_state=limit_state,
        analysis=MappingProxyType(read_analysis(given["analysis"]) if "analysis" in given else {}),
        system=system,
        responses=responses,
        model=model,
        constants=MappingProxyType(scope.constants),
        for_model_alone=tuple(pending),
        files=tuple(dict.fromkeys(files.paths)),
        warnings=(*declared.cautions, *cautions),
    )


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
            given = fields(value, name, ("mean", "std"), example)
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
