"""Results as CSV. Each command has its own columns, the same for every case."""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import Any

from momrel.history import Moment
from momrel.methods.registry import name_of_order
from momrel.report.wording import harmless
from momrel.results import Outcome

_SIGNED_NUMBER = re.compile(r"[-+][.,]?[0-9][0-9.,]*([eE][-+]?[0-9]+)?%?")
_BETA_COLUMNS = {"form_beta": 1, "sorm_beta": 2}  # Each holds the β of this order.
_RUN = (
    "beta",
    "pf",
    "basis",
    "cov",
    "ci95_low",
    "ci95_high",
    "target_beta",
    *_BETA_COLUMNS,
)
_LAST_COLUMNS = ("checked", "doubts", "model_runs")  # These follow in every row.
_STATISTICAL = ("statistical_beta", "statistical_pf", "beta_lower")
# In `run`, a case with time has a row for each step, to which these columns and β and Pf belong.
_STEP = ("t", "hazard", "beta_hazard", "pf_instant")
_ASSESSMENT = (*_STEP, "life", "prior_beta", "evidence_probability")
_FEW_TESTS_COMMANDS = ("run", "sweep", "design", "compare")
_MOMENTS = ("mean", "std", "skewness", "kurtosis")
_SOBOL = tuple(
    f"sobol_{order}{end}" for order in ("first", "total") for end in ("", "_low", "_high")
)
_COPULA = ("family", "theta", "dof", "tau")
_CORNERS = ("lower", "upper", "low_high", "high_low")
_COPULA_COLUMNS = (*_COPULA, "flip", *(f"tail_{corner}" for corner in _CORNERS))
# Each command has the field whose items get a row (or none, for one row a case), and its columns.
_LAYOUTS: dict[str, tuple[str, tuple[str, ...]]] = {
    "run": ("", _RUN),
    "sweep": ("responses", _RUN),
    "bounds": ("pairs", ("a", "b", "rho", "min", "max", "rho_normal", "admissible")),
    "transform": ("variables", ("name", "transform", *_MOMENTS, "x", "z", "u")),
    "compare": ("transforms", ("name", "beta", "pf", "reason")),
    "moments": ("responses", ("name", *_MOMENTS, "cov", "rule", "evaluations")),
    "design": (
        "design_point",
        ("solve", "value", "beta", "name", "x", "characteristic", "partial_factor"),
    ),
    "calibrate": ("situations", ("row", "weight", "beta_before", "beta", "values")),
    "fit": ("columns", ("name", "n", *_MOMENTS, "min", "max")),
}


def header(command: str, parameters: Sequence[str], carried: Sequence[str] | None = None) -> str:
    """Return the first line for this command, with a column for each changed parameter.

    For a table of members, the row's name and the `carried` columns come before those.
    """
    own = _list_columns(command)
    taken = {"case", "title", "row", *own}
    members = (
        []
        if carried is None
        else ["row", *(name + " (table)" * (name in taken) for name in carried)]
    )
    return _line(["case", "title", *members, *parameters, *own])


def _list_columns(command: str) -> list[str]:
    return [
        "status",
        *_LAYOUTS[command][1],
        "warnings",
        "error",
        *_LAST_COLUMNS,
        *_STATISTICAL * (command in _FEW_TESTS_COMMANDS),
        *("cov", "families", "quantiles") * (command == "fit"),
        *("response", *_MOMENTS) * (command == "sweep"),
        *_COPULA_COLUMNS * (command == "bounds"),
        *_ASSESSMENT * (command in ("run", "sweep")),
        *("values", "cost", "active") * (command == "design"),
        *_SOBOL * (command == "moments"),
    ]


def csv_rows(
    command: str, parameters: Sequence[str], outcome: Outcome, carried: Sequence[str] | None = None
) -> str:
    """Return the lines of one outcome, in the columns of `header`. A member has just one."""
    given = [(outcome.parameters or {}).get(name) for name in parameters]
    if carried is not None:
        given[:0] = [outcome.row, *((outcome.carried or {}).get(name) for name in carried)]
    return "\n".join(
        _line([outcome.case, outcome.title, *given, outcome.status, *row])
        for row in _rows(command, outcome, carried is not None)
    )


def _rows(command: str, outcome: Outcome, is_member: bool) -> Iterator[list[object]]:
    group, columns = _LAYOUTS[command]
    items: Any = getattr(outcome, group, None) or {None: None}
    if command == "bounds" and (copulas := getattr(outcome, "copulas", None)):
        items = chain(getattr(outcome, group), copulas)
    if command == "run":
        items = getattr(outcome, "history", None) or items
    items = {None: None} if is_member else items
    for name, item in items.items() if isinstance(items, Mapping) else enumerate(items):
        sources = [item, (getattr(outcome, "point", None) or {}).get(name), outcome]
        known = {"name": name, **_read_methods(outcome)}
        if is_copula := hasattr(item, "tail_dependence"):
            known["admissible"] = True  # Any two marginals can follow a copula.
        if command == "calibrate" and item:
            known |= _read_situation(outcome, name)
        if isinstance(item, Moment):
            known |= {"cov": item.cov, "ci95_low": item.pf_ci95[0], "ci95_high": item.pf_ci95[1]}
        cells = [
            known[key]
            if key in known
            else next((getattr(s, key) for s in sources if hasattr(s, key)), None)
            for key in columns
        ]
        cautions = [c for source in (outcome, item) for c in getattr(source, "warnings", ())]
        codes = " ".join(dict.fromkeys(caution.code for caution in cautions))
        doubts = " ".join(dict.fromkeys(c.code for c in cautions if c.severity == "doubt"))
        error = outcome.error and str(outcome.error)
        yield [
            *cells,
            codes,
            error,
            outcome.checked,
            doubts,
            outcome.model_runs,
            *_read_tests(command, outcome, item),
            *[name, *(getattr(item, key, None) for key in _MOMENTS)] * (command == "sweep"),
            *(_read_copula(item) if is_copula else [None] * len(_COPULA_COLUMNS))
            * (command == "bounds"),
            *_read_assessment(outcome, item) * (command in ("run", "sweep")),
            *(_read_optimum(outcome) if command == "design" else ()),
            *_read_sobol(item) * (command == "moments"),
        ]


def _read_situation(outcome: Any, number: int) -> dict[str, object]:
    return {
        "beta_before": outcome.before and outcome.before.situations[number].beta,
        "values": _list_values(outcome.values),
    }


def _read_optimum(outcome: Outcome) -> list[object]:
    """Return the cells of `design` that hold all the values, their cost and the active limits."""
    values, active = getattr(outcome, "values", None) or {}, getattr(outcome, "active", None) or ()
    return [
        _list_values(values),
        getattr(outcome, "cost", None),
        " ".join(":".join(filter(None, limit)) for limit in active),
    ]


def _list_values(values: Mapping[str, float]) -> str:
    return " ".join(f"{name}={value:.10g}" for name, value in values.items())


def _read_copula(copula: Any) -> list[object]:
    """Return the cells that describe the copula of a pair in `bounds`."""
    return [
        *(getattr(copula, key) for key in _COPULA),
        " ".join(copula.flip),
        *(getattr(copula.tail_dependence, corner) for corner in _CORNERS),
    ]


def _read_sobol(response: object) -> list[object]:
    """Return cells such as `a=0.31 b=0.44`, which are empty without indices."""
    indices = getattr(response, "sobol", None) or {}
    rows = {k: (i.first, *i.first_ci95, i.total, *i.total_ci95) for k, i in indices.items()}
    return [
        " ".join(f"{name}={row[k]:.6g}" for name, row in rows.items() if math.isfinite(row[k]))
        for k in range(len(_SOBOL))
    ]


def _read_assessment(outcome: Outcome, item: object) -> list[object]:
    evidence = getattr(outcome, "evidence", None)
    return [
        *(getattr(item, key, None) for key in _STEP),
        getattr(outcome, "life", None),
        *(getattr(evidence, key, None) for key in ("prior_beta", "probability")),
    ]


def _read_tests(command: str, outcome: Outcome, item: object) -> list[object]:
    """Return the last cells, which say what the test results prove."""
    if command in _FEW_TESTS_COMMANDS:
        return [getattr(outcome.statistical, key, None) for key in ("beta", "pf", "beta_lower")]
    if command != "fit":
        return []
    lists = (getattr(item, key, None) or {} for key in ("families", "quantiles"))
    texts = (" ".join(f"{key}={value:.10g}" for key, value in each.items()) for each in lists)
    return [getattr(item, "cov", None), *texts]


def _read_methods(outcome: Outcome) -> dict[str, object]:
    """Return the cells that come from the methods' results and not from the outcome itself."""
    if (results := getattr(outcome, "results", None)) is None:
        return {}
    quoted = results.get(outcome.basis)
    low, high = getattr(quoted, "ci95", None) or (None, None)
    betas = {
        column: getattr(results.get(name_of_order(order)), "beta", None)
        for column, order in _BETA_COLUMNS.items()
    }
    return {"cov": getattr(quoted, "cov", None), "ci95_low": low, "ci95_high": high, **betas}


def _line(cells: Iterable[object]) -> str:
    csv.writer(line := io.StringIO(), lineterminator="").writerow(map(_cell, cells))
    return line.getvalue()


def _cell(value: object) -> str:
    if isinstance(value, str):
        if _SIGNED_NUMBER.fullmatch(value):
            return value
        # A spreadsheet would run these as a formula, also after a semicolon in some locales.
        return re.sub(r"(^|;)(?=[\s\"]*[=+@-])", r"\1'", harmless(value))
    if isinstance(value, float):
        return repr(float(value)) if math.isfinite(value) else ""
    return "" if value is None else str(value).lower()
