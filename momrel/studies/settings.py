"""The options in force: the caller's, then the case file's, then the defaults."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from momrel.case.case import Case, Targets
from momrel.case.sections.analysis import TARGET_KEYS, flag_of, read_overrides
from momrel.case.vector import stem
from momrel.errors import CaseError, listing, located
from momrel.methods.registry import (
    METHODS,
    SURROGATE,
    DefaultMethods,
    Purpose,
    default_methods,
    with_prerequisites,
)
from momrel.options import MODEL_DEFAULTS, Options
from momrel.transform.knowledge import Conditional


def settle(case: Case, given: Mapping[str, object], purpose: Purpose | None = None) -> Options:
    """Combine the options that were `given` with the case's own and the defaults.

    With a `purpose`, it also chooses the methods where none is named, and refuses an option that
    none of them uses. A case with a model has the budget and starts for a model.
    Without a purpose, it returns the options as the user stated them, which a report lists.
    """
    if not isinstance(case, Case):
        raise TypeError(
            f"a study takes a Case, not {type(case).__name__}; get one with momrel.load"
        )
    with located(path=case.path):
        overrides = read_overrides(given)
        options = _combine(case, overrides)
        if purpose is None:
            return options
        purpose = "model" if case.model and purpose == "expression" else purpose
        methods = options.methods or default_methods(purpose)
        if purpose == "study" and not options.methods and is_in_pieces(case):
            methods = DefaultMethods(default_methods("model" if case.model else "expression")[-1:])
        running = with_prerequisites(methods)
        if case.has_history:
            methods = _choose_for_history(case, options)
            running = list(methods)
            overrides = {key: value for key, value in overrides.items() if key != "sensitivities"}
        _refuse_idle_options(case, options, overrides, running)
    return options._replace(methods=methods)


def gives_target(given: Mapping[str, object]) -> bool:
    """Say whether the caller has given a target, which beats those of the case and of a table."""
    return any(given.get(key) is not None for key in TARGET_KEYS)


def settle_targets(case: Case, given: Mapping[str, object]) -> Targets:
    """Return the targets in force, with the values that they have in this case."""
    with located(path=case.path):
        return _choose_targets(case, read_overrides({key: given.get(key) for key in TARGET_KEYS}))


def _choose_targets(case: Case, overrides: Mapping[str, Any]) -> Targets:
    if not gives_target(overrides):
        return case.targets
    if isinstance(beta := overrides.get("target_beta"), float):
        return Targets(beta)
    from momrel.case.sections.targets import TargetReader

    return TargetReader.of(case).read(overrides, is_flag=True)


def list_moving(case: Case, targets: Targets, parameters: Collection[str]) -> list[str]:
    """List those of the parameters with which a target changes."""
    if not targets.formulas:
        return []
    from momrel.case.columns import Columns

    return [name for name in parameters if Columns(case, [stem(name)]).of_targets(targets)]


def name_history(case: Case) -> str:
    return " and ".join(["evidence"] * bool(case.evidence) + ["time"] * bool(case.time))


def name_knowledge(case: Case) -> str:
    """Say of which time a sample of the case is, and what it is given. A plain case has nothing."""
    time, known = case.time, ["the evidence"] * bool(case.evidence)
    if time and time.survived:
        known.append(f"survival until t = {time.time_of(time.survived):g}")
    words = [f"at t = {time.time_of(time.steps):g}"] if time else []
    return ", ".join(words + [f"given {' and '.join(known)}"] * bool(known))


def find_history_line(case: Case) -> int | None:
    return case.evidence[0].line if case.evidence else case.time and case.time.line


def _choose_for_history(case: Case, options: Options) -> tuple[str, ...]:
    """Refuse any method that would answer the case as if it had neither evidence nor time."""
    able = [
        name
        for name, method in METHODS.items()
        if method.samples_paths and (name == SURROGATE) == bool(case.model)
    ]
    if unable := [name for name in options.methods or () if name not in able]:
        raise CaseError(
            f"{listing(unable)} cannot allow for {name_history(case)}"
            f"{' with a model' if case.model else ''}; name no method, or {listing(able, 'or')}",
            find_history_line(case),
        )
    unused = ["sampler", *["scheduler"] * (not case.model)]
    for option in unused:
        if getattr(options, option) != Options._field_defaults[option]:
            raise CaseError(
                f"{flag_of(option)} has no effect on a case with {name_history(case)}; leave it out"
            )
    return options.methods or DefaultMethods(able[-1:])


def is_in_pieces(case: Case) -> bool:
    """Say whether some variable is discrete, a histogram or a mixture, which FORM cannot follow."""
    return any(
        known.is_in_pieces if isinstance(known, Conditional) else getattr(known, "core", None)
        for known in (variable.knowledge for variable in case.variables)
    )


def _combine(case: Case, overrides: Mapping[str, Any]) -> Options:
    from_file = dict(case.analysis)
    # The file's fixed number of samples would defeat the caller's target or budget.
    budget = overrides.get("max_evaluations", math.inf)
    if "target_cov" in overrides or from_file.get("samples", 0) > budget:
        from_file.pop("samples", None)
    values = {**(MODEL_DEFAULTS if case.model else {}), **from_file, **overrides}
    values |= {"target_beta": _choose_targets(case, overrides).system, "target_pf": None}
    options = Options(**values)
    if options.journal and not case.model:
        raise CaseError("--journal stores a model's runs, and this case has no model; leave it out")
    return options


def _refuse_idle_options(
    case: Case, options: Options, overrides: Mapping[str, Any], running: Sequence[str]
) -> None:
    """Raise a `CaseError` if the caller gave an option that no running method would use."""
    if options.scheduler and not case.model and not any(METHODS[n].uses_cluster for n in running):
        raise CaseError(
            "--scheduler takes a model's runs and Monte Carlo, and neither is asked for; leave it "
            "out"
        )
    for option, value in overrides.items():
        users = _list_methods_using(option)
        if option == "samples" and options.rule == "sampling":
            users += _list_methods_using("rule")
        if value and users and not set(users) & set(running):
            raise CaseError(
                f"{flag_of(option)} has no effect on {listing(running)}; add "
                f"{listing(users, 'or')} to --method, or leave the option out"
            )


def _list_methods_using(option: str) -> list[str]:
    return [name for name, method in METHODS.items() if option in method.options]
