"""`target_beta` and `target_pf`: a number, a formula, a class, or one for each limit state."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace

from momrel.case.case import Case, System, Targets
from momrel.case.expansion import list_names
from momrel.case.history import Period
from momrel.case.scope import Scope
from momrel.case.sections.analysis import TARGET_KEYS, check_beta, convert_pf
from momrel.case.syntax import scalars
from momrel.case.syntax.quantities import mark
from momrel.case.syntax.tree import Entries, Node, Scalar, named
from momrel.errors import CaseError, listing, quoted, suggestion, write_years
from momrel.numerics import normal

SYSTEM = "system"
# β over 1 year and over 50 years, by the class's number: EN 1990:2002, Table B2 (not consulted).
_CLASSES = {"1": (4.2, 3.3), "2": (4.7, 3.8), "3": (5.2, 4.3)}
_LONG_PERIOD = 50.0
_CLASS = r"(?i)[CR]C ?([0-9]+)"


def is_class(text: str) -> bool:
    """Say whether this is written as a consequence class or a reliability class."""
    return bool(re.fullmatch(_CLASS, text.strip()))


def find_years(reference: float | None, time: Period | None) -> float | None:
    """Return the years that a target is for, or None if the case does not say."""
    if time is None:
        return reference
    if time.unit and not time.unit.is_bare:
        from momrel.units import TIME

        if not time.unit.has(TIME):
            return None
    steps = 1 if time.target == "hazard" else time.steps - time.survived
    return time.time_of(steps) * time.years_in_unit


class TargetReader:
    """Turns targets as they are written into numbers, with the constants and period of one case."""

    def __init__(
        self, scope: Scope, system: System | None, reference: float | None, time: Period | None
    ) -> None:
        self._scope, self._system, self._time = scope, system, time
        self._years = find_years(reference, time)

    @classmethod
    def of(cls, case: Case) -> "TargetReader":
        return cls(case.source.scope, case.system, case.reference_period, case.time)

    def read(self, options: Mapping[str, float | Node], is_flag: bool = False) -> Targets:
        """Read whichever of the two keys these options have."""
        key = next(key for key in TARGET_KEYS if key in options)
        what, value = "--" + key.replace("_", "-") if is_flag else key, options[key]
        node = Scalar(repr(value)) if isinstance(value, int | float) else value
        if not isinstance(node, Entries):
            return self._change(Targets(), {None: node}, what, key == "target_pf")
        if not self._system:
            raise CaseError(
                f"{what} names limit states, and the case has no limit_states; give one target",
                node.line,
            )
        entries = {name: value for name, (_, value) in named(node, what, "").items()}
        nodes = {None if name == SYSTEM else name: value for name, value in entries.items()}
        self._refuse_own_system(node.line)
        found = self._change(Targets(), nodes, what, key == "target_pf")
        self._check_components(found, what, node.line)
        if found.system is None and not found.each:
            raise CaseError(f"{what} holds no target; give one, or remove the key", node.line)
        return found

    def read_row(self, targets: Targets, nodes: Mapping[str | None, Node]) -> Targets:
        """Return the case's targets with those of a table's row in their place."""
        found = self._change(targets, nodes, "target_beta", is_pf=False)
        if found.components:
            self._refuse_own_system(None)
            self._check_components(found, "target_beta", None)
        return found

    def _change(
        self, targets: Targets, nodes: Mapping[str | None, Node], what: str, is_pf: bool
    ) -> Targets:
        """Return the targets with these in place of their own. None stands for the system."""
        names = [*self._system.components] if self._system else []
        values = targets.by_mode
        for name, node in nodes.items():
            if name is not None and name not in names:
                raise CaseError(
                    f"{quoted(name)} in {what} is not under limit_states; "
                    f"{suggestion(name, [*names, SYSTEM])}",
                    node.line,
                )
            is_null = isinstance(node, Scalar) and node.text is None
            label = what if name is None else f"{what}.{name}"
            values[name] = None if is_null else self._evaluate(node, label, is_pf)
        return Targets(
            values[None],
            {name: values[name] for name in names if name in values},
            (*targets.formulas, *nodes.values()),
            targets.has_class or any(map(self._is_class, nodes.values())),
        )

    def _refuse_own_system(self, line: int | None) -> None:
        if self._system and SYSTEM in self._system.components:
            raise CaseError(
                f"among the targets, '{SYSTEM}' stands for all limit states together, and one of "
                "them has that name too; rename it",
                line,
            )

    def _check_components(self, targets: Targets, what: str, line: int | None) -> None:
        assert self._system
        if missing := [name for name in self._system.components if name not in targets.components]:
            raise CaseError(
                f"{what} leaves out {listing(missing)}; give each limit state a target, or null "
                "if it is not to be judged",
                line,
            )
        if targets.each and self._time and self._time.survived and self._time.target == "hazard":
            raise CaseError(
                "the hazard of one limit state is not found where the system has survived until "
                "now; give one target for the system, or leave out target: hazard",
                line,
            )

    def _is_class(self, node: Node) -> bool:
        text = (node.text or "").strip() if isinstance(node, Scalar) else ""
        return is_class(text) and not self._scope.has_constant(text)

    def _evaluate(self, node: Node, what: str, is_pf: bool) -> float:
        text = scalars.text(node, what)
        if self._is_class(node):
            if is_pf:
                raise CaseError(f"{what} is the class {text}; give it as the target β", node.line)
            return self._find_beta_of_class(text, what, node.line)
        if (value := scalars.literal(node, what, percent=is_pf)) is None:
            value = self._compute(node, what)
        return convert_pf(value, node, what) if is_pf else check_beta(value, node, what)

    def _compute(self, node: Node, what: str) -> float:
        text = scalars.text(node, what)
        if [*list_names(node)] == [text] and text not in self._scope:
            raise CaseError(
                f"{what} is {quoted(text)}, which is no constant of the case; give a number, a "
                "formula of constants, or for β one of CC1, CC2 and CC3",
                node.line,
            )
        if self._scope.has_units:
            from momrel.units import BARE

            node = mark(node, unit=BARE)
        return self._scope.copy().number(node, what)

    def _find_beta_of_class(self, text: str, what: str, line: int | None) -> float:
        """Return β at which ln Pf is straight in ln(period), through the two tabulated values."""
        if not (betas := _CLASSES.get(text[2:].strip())):
            raise CaseError(f"{what} is {text}, which is no class; give CC1, CC2 or CC3", line)
        if self._years is None:
            advice = "give time in years" if self._time else "add reference_period: 50 years"
            raise CaseError(
                f"{what} is {text}, whose β depends on the period, and the case has none; "
                f"{advice}, or give β as a number",
                line,
            )
        short, long = (math.log(normal.cdf(-beta)) for beta in betas)
        log_pf = short + (long - short) * math.log(self._years) / math.log(_LONG_PERIOD)
        if log_pf >= math.log(0.5):
            raise CaseError(
                f"{text} gives no β above 0 over {write_years(self._years)}; check the period, or "
                "give β as a number",
                line,
            )
        return round(normal.beta_of_log(log_pf), 10)


def with_targets(case: Case, cells: Mapping[str | None, float | str]) -> Case:
    """Return the case with the targets of a table's row in place of its own."""
    nodes: dict[str | None, Node] = {}
    for name, cell in cells.items():
        is_null = name is not None and str(cell).lower() == "null"
        nodes[name] = Scalar(None if is_null else str(cell))
    return replace(case, targets=TargetReader.of(case).read_row(case.targets, nodes))
