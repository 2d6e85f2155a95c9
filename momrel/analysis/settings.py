"""The options in force: the caller's, then the case file's, then the defaults."""

from collections.abc import Mapping
from typing import Any

from momrel.case.case import Case
from momrel.case.sections.analysis import flag_of, read_overrides
from momrel.errors import CaseError, listing, located
from momrel.methods.registry import METHODS, with_prerequisites
from momrel.options import DEFAULT_METHODS, MODEL_DEFAULTS, Options


def settle(
    case: Case, given: Mapping[str, object], default: tuple[str, ...] | None = DEFAULT_METHODS
) -> Options:
    """`default` has the methods to run where none is named; None for a study that runs none."""
    if not isinstance(case, Case):
        raise TypeError(
            f"a study takes a Case, not {type(case).__name__}; get one with momrel.load"
        )
    with located(path=case.path):
        return _settled(case, read_overrides(given), default)


def _settled(case: Case, overrides: Mapping[str, Any], default: tuple[str, ...] | None) -> Options:
    from_file = dict(case.analysis)
    # The file's fixed number of samples would defeat the caller's target or budget.
    if "target_cov" in overrides or from_file.get("samples", 0) > overrides.get(
        "max_evaluations", float("inf")
    ):
        from_file.pop("samples", None)
    options = Options(**{**(MODEL_DEFAULTS if case.model else {}), **from_file, **overrides})
    if options.journal and not case.model:
        raise CaseError("--journal stores a model's runs, and this case has no model; leave it out")
    if default is None:
        return options
    if case.model or default != DEFAULT_METHODS:
        options = options._replace(
            methods=options.methods or (("form",) if case.model else default)
        )

    running = with_prerequisites(options.methods or default)
    if options.scheduler and not case.model and not {"mcs", "auto"} & set(running):
        raise CaseError(
            "--scheduler takes a model's runs and Monte Carlo, and neither is asked for; leave it "
            "out"
        )
    for option, value in overrides.items():
        users = [name for name, method in METHODS.items() if option in method.options]
        users += ["moments"] if option == "samples" and options.rule == "sampling" else []
        if value and users and not set(users) & set(running):
            raise CaseError(
                f"{flag_of(option)} has no effect on {listing(running)}; add "
                f"{listing(users, 'or')} "
                "to --method, or leave the option out"
            )
    return options
