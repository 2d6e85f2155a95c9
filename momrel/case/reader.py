"""A whole case."""

import os
from collections.abc import Mapping
from types import MappingProxyType

from momrel.case import scalars
from momrel.case.analysis import read_analysis
from momrel.case.correlation import read_correlation
from momrel.case.model import Case, Variable
from momrel.case.scope import Scope
from momrel.case.text import read_text
from momrel.case.tree import Node, Scalar, fields, from_python, named
from momrel.case.variables import read_variable
from momrel.case.yaml_tree import parse_yaml
from momrel.errors import CaseError, located

MAX_VARIABLES = 5000
_KEYS = ("title", "constants", "variables", "correlation", "define", "limit_state", "analysis")
_EXAMPLE = "variables: {R: {mean: 10, std: 2}}"


def load(source: str | os.PathLike[str] | Mapping[str, object]) -> Case:
    """Read a case from a YAML file, or from a mapping with the same keys."""
    if isinstance(source, Mapping):
        return _read(from_python(source), None)
    path = os.fspath(source)
    with located(path=path):
        return _read(parse_yaml(read_text(path)), path)


def _read(root: Node, path: str | None) -> Case:
    given = {
        key: node
        for key, node in fields(root, "the case", _KEYS, _EXAMPLE).items()
        if not isinstance(node, Scalar) or node.text is not None  # an empty section
    }
    if "variables" not in given:
        raise CaseError(f"the case has no variables; declare them as in {_EXAMPLE}", root.line)

    scope = Scope()
    if node := given.get("constants"):
        for key, value in named(node, "constants", "{span: 6.0}").values():
            scope.add_constant(key, value)
    variables = _variables(given["variables"], scope)
    correlation = read_correlation(given.get("correlation"), [v.name for v in variables], scope)
    if node := given.get("define"):
        for key, value in named(node, "define", "{capacity: A * Y}").values():
            scope.add_definition(key, value)
    return Case(
        path=path,
        title=scalars.optional_text(given.get("title"), "title"),
        variables=variables,
        correlation=correlation,
        limit_state=scope.limit_state(given["limit_state"]) if "limit_state" in given else None,
        analysis=MappingProxyType(read_analysis(given["analysis"]) if "analysis" in given else {}),
    )


def _variables(node: Node, scope: Scope) -> tuple[Variable, ...]:
    entries = named(node, "variables", "R: {mean: 10, std: 2}").values()
    random = [(key, value) for key, value in entries if not isinstance(value, Scalar)]
    if len(random) > MAX_VARIABLES:
        raise CaseError(
            f"the case has {len(random):,} variables; the limit is {MAX_VARIABLES:,}", node.line
        )
    for index, (key, _) in enumerate(random):
        scope.add_variable(key, index)
    for key, value in entries:
        if isinstance(value, Scalar):
            scope.add_constant(key, value)
    if not random:
        raise CaseError("no variable is random; give at least one a mean and std", node.line)
    return tuple(read_variable(key, value, scope) for key, value in random)
