"""Reading a whole case: each section in turn, with the faults of all gathered together."""

import os
from collections.abc import Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import Any

from momrel.case.case import Case, Source, Targets
from momrel.case.expansion import expand, list_names
from momrel.case.files import Files
from momrel.case.history import TIME
from momrel.case.memo import Memo
from momrel.case.origin import Origin
from momrel.case.scope import Scope
from momrel.case.sections import formulas, time, variables
from momrel.case.sections.analysis import OPTION_SYNONYMS, OPTIONS, TARGET_KEYS, read_analysis
from momrel.case.sections.correlation import read_correlation
from momrel.case.sections.formulas import add_each, read_formulas
from momrel.case.syntax import quantities, scalars
from momrel.case.syntax.tree import (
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
from momrel.runtime.reading import decode, read_bytes
from momrel.warnings import Caution

HEADINGS = ("title", "project", "author", "checker")
KEYS = (
    *HEADINGS,
    "units",
    "reference_period",
    "constants",
    "variables",
    "correlation",
    "correlation_type",
    "copulas",
    "define",
    "limit_state",
    "limit_states",
    "system",
    "responses",
    "evidence",
    "time",
    "model",
    "analysis",
)
RESPONSE_KEYS = formulas.RESPONSE_KEYS
# Cases may have had constants of these names before they were keys.
_LATER_KEYS = ("period", "accompanying", "target_pf")
_EXAMPLE = "variables: {R: {mean: 10, std: 2}}"
# Limits on the items and characters of a misplaced option that a message repeats.
_ECHOED_ITEMS, _ECHOED_LENGTH = 6, 40


def load(source: str | os.PathLike[str] | Mapping[str, object]) -> Case:
    """Read a case from a YAML file, or from a mapping with the same keys."""
    if isinstance(source, Mapping):
        return read_case(from_python(source), None)
    path = os.fspath(source)
    with located(path=path):
        content = read_bytes(path)
        return read_case(parse_yaml(decode(content)), path, origin=Origin(content))


def sections(root: Node, faults: Faults | None = None) -> dict[str, Node]:
    """Return the case's top-level sections by key, leaving out those that have no value."""
    given = fields(_without_options(root, faults), "the case", KEYS, _EXAMPLE, faults=faults)
    return {
        key: quantities.attach_labels(key, node)
        for key, node in given.items()
        if not isinstance(node, Scalar) or node.text is not None
    }


def _without_options(root: Node, faults: Faults | None) -> Node:
    """Return the tree without options of `analysis` at its top level, and report each of them."""
    noted, kept = faults or Faults(), []
    for name, (key, value) in named(root, "the case", _EXAMPLE).items():
        with noted:
            if (word := plain_key(name)) in OPTIONS or word in OPTION_SYNONYMS:
                shown = as_text(value, _ECHOED_ITEMS)[:_ECHOED_LENGTH]
                raise CaseError(
                    f"{quoted(name)} is an option of the analysis; indent it under 'analysis', as "
                    f"in analysis: {{{name}: {shown}}}",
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
    earlier: Source | None = None,
    is_at_end: bool = False,
    origin: Origin | None = None,
) -> Case:
    """Check a tree and make a case of it. The correlations in `rho` replace the declared ones.

    `earlier` is the source of the same case with other values. Whatever the change cannot affect
    is taken from it, and nothing in it is changed. With `is_at_end`, t is a constant at the end of
    the period, and the case has neither time nor evidence.
    """
    parsed = dict(earlier.formulas if earlier else {})
    files, faults = Files(path, earlier.contents if earlier else {}), Faults()
    given, parts = sections(root, faults), dict[str, Any]()
    written = earlier.units if earlier else _find_units(given)
    scope = Scope(parsed)
    if written is not None:
        from momrel.case.unit_scope import UnitScope

        scope = UnitScope(parsed, written, quantities.list_declared_names(given))
    memo = Memo(scope, files, earlier.readings if earlier else {})
    for key in HEADINGS:
        with faults:
            parts[key] = scalars.optional_text(given.get(key), key)
    with faults:
        parts["analysis"] = MappingProxyType(
            read_analysis(given["analysis"]) if "analysis" in given else {}
        )
    add_each(given, "constants", "{span: 6.0}", scope.add_constant, faults)
    with faults:
        for name in expand(given, scope.has_units):
            scope.use(name)
    period, keys = None, variables.list_keys(given.get("variables"))
    periods_are_used = "period" in keys
    if "time" in given:
        with faults:
            time.refuse_own_time(given)
            period = time.read_period(given["time"], scope, periods_are_used)
        if period is None:  # Without t, the formulas would only show an unknown name.
            faults.refuse()
        assert period
        if is_at_end:
            scope.add_constant(
                Scalar(TIME), Scalar(repr(period.time_of(period.steps)), unit=period.unit)
            )
            scope.use(TIME)
        elif "variables" in given:
            given["variables"], scope.has_time = time.declare_time(given["variables"], period), True
    declared, periods = None, None
    if "reference_period" in given or keys & {"period", "accompanying"}:
        from momrel.case.sections.periods import Periods

        with faults:
            periods = Periods(given.get("reference_period"), period, scope)
            parts["reference_period"] = periods.reference
    with faults:
        if "variables" not in given:
            raise CaseError(f"the case has no variables; declare them as in {_EXAMPLE}", root.line)
        declared, cautions = variables.read_variables(given["variables"], memo, faults, periods)
        cautions += periods.conclude(declared, faults) if periods else ()
    if declared is None:
        faults.refuse()
    assert declared is not None
    with faults:
        time.check_intervals(declared, period)
    with faults:
        # A correlation from the data cannot be found while any of the data may be missing.
        if not (faults.any and isinstance(given.get("correlation"), Scalar)):
            parts["correlation"], more = read_correlation(
                given.get("correlation"), given.get("correlation_type"), declared, memo, rho
            )
            cautions += more
    if "copulas" in given and not faults.any:
        from momrel.case.sections.copulas import read_copulas

        with faults:
            parts["copulas"] = read_copulas(given["copulas"], declared, parts["correlation"], scope)
    stated = {k: v for k, v in parts.get("analysis", {}).items() if k in TARGET_KEYS}
    for name in (name for node in stated.values() for name in _list_names_in_target(node)):
        scope.use(name)
    found = read_formulas(given, memo, faults, period)
    faults.refuse()
    if isinstance(beta := stated.get("target_beta"), float):
        parts["targets"] = Targets(beta)
    elif stated:
        from momrel.case.sections.targets import TargetReader

        reader = TargetReader(found.scope, found.system, parts.get("reference_period"), period)
        parts["targets"] = reader.read(stated)

    scope, model, unused = found.scope, found.model, found.scope.unused()
    # What a Python function takes is not known until it may be run.
    pending = (
        [name for name in unused if scope.has_constant(name)] if model and model.function else []
    )
    if pending:
        unused = [name for name in unused if not scope.has_constant(name)]
    _refuse_strays(given["variables"], set(unused))
    if (found.limit_state or found.responses) and unused:
        message = f"nothing uses {listing(unused)}; check that nothing is missing from the case"
        cautions.append(Caution("unused-name", message))
    if not is_at_end:
        cautions += time.warn_of_intervals(declared, period)
    for value, end in scope.off_table[:1]:
        message = f"interp is given {value:.12g}, but its table ends at {end:.12g} and is level"
        cautions.append(Caution("beyond-table", f"{message} from there; extend the table"))
    if scope.bare_factors:
        products = listing([*scope.bare_factors], most=3)
        message = (
            f"a bare power of ten scales a value with a unit in {products}; momrel converts units "
            "itself, so remove it, or give a true factor a unit, as in L * 1 mm/m for L/1000"
        )
        cautions.append(Caution("bare-factor", message))
    tree = _replace_model(root, found.model_section)
    stamps = {**files.stamps, **(earlier.stamps if earlier else {})}
    case = Case(
        path=path,
        variables=tuple(declared),
        limit_state=found.limit_state,
        system=found.system,
        responses=dict(found.responses),
        model=model,
        evidence=() if is_at_end else found.evidence,
        time=None if is_at_end else period,
        constants=MappingProxyType(scope.constants),
        for_model_alone=tuple(pending),
        files=tuple(dict.fromkeys(files.paths)),
        warnings=tuple(cautions),
        source=Source(
            tree,
            rho,
            scope,
            files.contents,
            memo.readings,
            parsed,
            origin or Origin(),
            stamps,
            written,
        ),
        **parts,
    )
    if scope.has_units or len({variable.unit for variable in declared} - {None}) < 2:
        return case
    from momrel.case.labels import warn_of_labels

    return replace(case, warnings=(*case.warnings, *warn_of_labels(case)))


def _list_names_in_target(target: float | Node) -> list[str]:
    return [] if isinstance(target, float) else list(list_names(target))


def _find_units(given: Mapping[str, Node]) -> tuple[str, ...] | None:
    """Return the units that the case writes, or None if they are only labels."""
    found = list(quantities.list_written_units(given))
    has_units = any(follows_number for _, follows_number in found)
    if "units" in given:
        has_units = scalars.flag(given["units"], "units")
    return tuple(dict.fromkeys(text for text, _ in found)) if has_units else None


def without_history(case: Case) -> Case:
    """Return the case for a study of its variables alone, which has no use for t among them."""
    if not case.time:
        return case
    source = case.source._replace(readings={})
    return read_case(
        source.tree, case.path, source.rho, source, is_at_end=True, origin=source.origin
    )


def _replace_model(root: Node, section: Node | None) -> Node:
    """Return the tree with the `model` section that `read_model` has returned in its place."""
    if section is None:
        return root
    entries = [
        (key, section if plain_key(name) == "model" else value)
        for name, (key, value) in named(root, "the case", _EXAMPLE).items()
    ]
    return Entries(entries, root.line)


def _refuse_strays(node: Node, unused: set[str]) -> None:
    """Refuse an unused constant under `variables` that has the name of a key or an option.

    A key with too little or too much indentation would otherwise pass for a constant.
    """
    if not unused:
        return
    for name, (key, _) in named(node, "variables", "").items():
        word = plain_key(name)
        if (
            name in unused
            and word not in _LATER_KEYS
            and (word in variables.KEYS or word in variables.KEY_SYNONYMS or word in OPTIONS)
        ):
            home = "'analysis'" if word in OPTIONS else "the variable that it belongs to"
            raise CaseError(
                f"'{name}' stands here as a constant, and nothing uses it; indent it under {home}, "
                "or remove it",
                key.line,
            )
