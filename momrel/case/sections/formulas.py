"""The sections that build on the variables: the model, definitions, limit states and responses."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, NamedTuple

from momrel.case.case import System
from momrel.case.files import Files
from momrel.case.history import Observation, Period
from momrel.case.memo import Memo
from momrel.case.scope import Scope
from momrel.case.syntax.tree import Code, Entries, Node, Scalar, fields, named
from momrel.errors import CaseError, Faults
from momrel.expression.expression import Expression

if TYPE_CHECKING:
    from momrel.external.model import Model

RESPONSE_KEYS = ("mean", "std")
_SECTIONS = ("model", "define", "limit_state", "limit_states", "system", "responses", "evidence")


class Formulas(NamedTuple):
    scope: Scope  # Includes the model's outputs and the definitions.
    model: "Model | None"
    model_section: Node | None
    system: System | None
    limit_state: Expression | None
    responses: Mapping[str, tuple[Expression, ...]]
    evidence: tuple[Observation, ...]


def read_formulas(
    given: Mapping[str, Node], memo: Memo, faults: Faults, period: Period | None
) -> Formulas:
    """Read these sections, unless they and the scope are as they were.

    They are kept or read as one, since they share a graph into which the constants are folded.
    """
    sections = {key: given[key] for key in _SECTIONS if key in given}
    return memo.recall(
        "formulas",
        (sections, memo.scope.snapshot(), period),
        lambda: _read(dict(sections), memo.scope.copy(), memo.files, faults, period),
    )


def _read(
    given: dict[str, Node], scope: Scope, files: Files, faults: Faults, period: Period | None
) -> Formulas:
    model = _read_model(given, scope, files, faults)
    add_each(given, "define", "{capacity: A * Y}", scope.add_definition, faults)
    if model and model.command:
        from momrel.case.sections.templates import with_placeholders

        with faults:
            model = with_placeholders(model, scope)
    with faults:
        system, limit_state = _read_failure(given, scope)
    with faults:
        responses = _read_responses(given["responses"], scope) if "responses" in given else {}
    evidence: tuple[Observation, ...] = ()
    if "evidence" in given:
        from momrel.case.sections.evidence import read_evidence

        with faults:
            evidence = read_evidence(given["evidence"], scope, period)
    faults.refuse()
    return Formulas(scope, model, given.get("model"), system, limit_state, responses, evidence)


def add_each(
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


def _read_model(
    given: dict[str, Node], scope: Scope, files: Files, faults: Faults
) -> "Model | None":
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
    faults.refuse()  # Without its outputs, formulas would only show unknown names.
    return None


def _read_failure(
    given: Mapping[str, Node], scope: Scope
) -> tuple[System | None, Expression | None]:
    one, several, logic = (given.get(key) for key in ("limit_state", "limit_states", "system"))
    if one and several:
        raise CaseError("both limit_state and limit_states are given; keep one", one.line)
    if several:
        from momrel.case.sections.limit_states import read_system

        return read_system(several, logic, scope)
    if logic:
        raise CaseError("system needs limit_states; name them, or remove it", logic.line)
    return None, scope.limit_state(one) if one else None


def _read_responses(node: Node, scope: Scope) -> dict[str, tuple[Expression, ...]]:
    responses, example = {}, '{mean: "peak_mean(s, f, T)", std: "peak_std(s, f, T)"}'
    for name, (key, value) in named(node, "responses", "{drift: q * L^4 / (8*E*I)}").items():
        if name == "limit_state":
            raise CaseError("a response cannot be called limit_state; rename it", key.line)
        parts = [value]
        if not isinstance(value, Scalar):
            given = fields(value, name, RESPONSE_KEYS, example)
            if len(given) < 2:
                raise CaseError(f"{name} needs both a mean and a std, as in {example}", key.line)
            parts = scope.share_unit([given["mean"], given["std"]], name)
        responses[name] = tuple(scope.expression(part, name) for part in parts)
    return responses
