"""The scope of a case that has units. Each value stays in its own unit, as the user gave it."""

from collections.abc import Iterable, Sequence
from contextlib import suppress

from momrel import units
from momrel.case.scope import FAULTY, Formulas, Scope
from momrel.case.syntax import scalars
from momrel.case.syntax.quantities import first_scalar, mark
from momrel.case.syntax.tree import Node, Scalar, items_of
from momrel.case.vector import stem
from momrel.errors import CaseError, Consequence, located
from momrel.expression.dimensions import DimensionCheck, Measured
from momrel.expression.expression import Expression
from momrel.expression.lowering import lower
from momrel.expression.parser import Formula, Term
from momrel.expression.tokens import narrowed
from momrel.expression.vectors import Value
from momrel.units import BARE, NUMBER, Unit


class UnitScope(Scope):
    """A scope that checks the dimensions of every formula, and converts where units meet.

    A value whose `Scalar.unit` is set is converted to that unit. Any other is converted to a plain
    number where one is asked for, and otherwise to the unit that `choose_unit` gives.

    Args:
        formulas: The cache of parsed formulas.
        written: The units that the case writes.
        names: All the names that it declares, of which none may stand in a formula's unit.
    """

    has_units = True

    def __init__(self, formulas: Formulas, written: Iterable[str], names: Iterable[str]) -> None:
        super().__init__(formulas)
        self._written = [unit for text in written if (unit := units.find_unit(text))]
        self.units = dict.fromkeys(names)

    def snapshot(self) -> object:
        return super().snapshot(), self.units.copy()

    def _look_up(self, name: str) -> object:
        return super()._look_up(name), self.units.get(name)

    def add_output(self, key: Scalar) -> None:
        super().add_output(key)
        self.units[str(key.text)] = units.read_unit(key.label or "", key.line)

    def limit_state(self, node: Node, what: str = "limit_state") -> Expression:
        expression = super().limit_state(node, what)
        self.output_units[what] = self.choose_unit(node, what)
        return expression

    def expression(self, node: Node, what: str) -> Expression:
        if what != "measured":
            self.output_units[what] = self.choose_unit(node, what)
        return super().expression(node, what)

    def _note_unit(self, name: str, node: Node, takes_bare: bool) -> Node:
        self.units[name] = unit = self.choose_unit(node, name, takes_bare)
        first = first_scalar(node)
        takes_bare = takes_bare or bool(first.unit)  # A table has made a constant a definition.
        if not (first.unit or first.label or units.split_quantity(first.text or "")):
            self.unstated.add(name)
        # A formula of bare numbers is a fraction, unless it is declared to be in a written unit.
        return mark(node, unit=unit if takes_bare else unit._replace(written=""))

    def choose_unit(self, node: Node, what: str, takes_bare: bool = False) -> Unit:
        """Return a value's own unit: the declared one, or else the simplest that fits it.

        With `takes_bare`, a formula of bare numbers may be declared to be in any unit.
        """
        first, items = first_scalar(node), items_of(node)
        if first.unit:
            return first.unit
        found = [(item, self.find_unit(item, what)) for item in items if isinstance(item, Scalar)]
        if first.label:
            own = units.read_unit(first.label, first.line)
            found = [] if takes_bare else [p for p in found if scalars.literal(p[0], what) is None]
        else:
            known = (unit for _, unit in found if unit and not unit.is_bare)
            own = units.simplify(next(known, BARE), self._written)
        for item, unit in found:
            if unit == BARE and (own.has_degrees or not own.has(NUMBER)):
                raise scalars.wrong_unit(item, what, BARE, own)
        return own

    def find_unit(self, node: Node, what: str) -> Unit | None:
        """Return the unit of a number or a formula as it stands, or None if it fits any."""
        text = narrowed(scalars.text(node, what))
        if whole := units.split_quantity(text):
            return BARE if whole[1].written == "%" else whole[1]
        if (value := scalars.literal(node, what)) is not None:
            return BARE if value else None
        self._refuse_unit(node, what)
        with located(node.line, about=what):
            return self._measure(self._read_formula(scalars.text(node, what))).unit

    def _measure(self, formula: Formula) -> Measured:
        def evaluate(term: Term) -> float | None:
            with suppress(CaseError):
                found = lower(formula._replace(tree=term), self._graph, self._nodes)
                return self._graph.value(found) if isinstance(found, int) else None
            return None

        if any(self._nodes.get(term.text) == FAULTY for term in formula.names):
            raise Consequence
        check = DimensionCheck(formula, self.units, self._written, evaluate)
        measured = check.measure(formula.tree).as_a_whole()
        self.bare_factors |= dict.fromkeys(check.bare_factors)
        return measured

    def _value(self, node: Node, what: str, percent: bool) -> float | Expression:
        if isinstance(node, Scalar) and node.unit is None:
            node = node._replace(unit=BARE)
        return super()._value(node, what, percent)

    def _parse_any(self, node: Node, what: str) -> Value:
        if not isinstance(node, Scalar):
            return super()._parse_any(node, what)
        own = node.unit or self.choose_unit(node, what)
        if (value := scalars.literal(node._replace(unit=own), what)) is not None:
            return self._graph.constant(value)
        with located(node.line, about=what):
            measured = self._measure(formula := self._read_formula(scalars.text(node, what)))
        if measured.unit in (None, BARE) and not own.is_bare and own.written:
            measured = measured._replace(unit=own)  # A bare parameter is in its own unit.
        elif measured.unit and not measured.unit.fits(own):
            raise scalars.wrong_unit(node, what, units.simplify(measured.unit, self._written), own)
        with located(node.line, about=what):
            return self._lower(formula._replace(tree=measured.converted(own)))

    def mark_readings(self, measured: Node, readings: Sequence[Node]) -> list[Node]:
        own, name = self.choose_unit(measured, "measured"), stem(first_scalar(measured).text or "")
        items = [i for node in readings for i in items_of(node)]
        found = {self.find_unit(item, "a reading") for item in items} - {None}
        is_stated = own.has(NUMBER) or (name in self.units and name not in self.unstated)
        is_alike = all(unit.factor_to(own) == 1 for unit in found - {BARE} if unit)
        if BARE in found and not (is_stated and is_alike):
            raise CaseError(
                "a bare value or std of this measurement could be in several units; write its "
                f"unit after each, as in 2.6 {own}",
                measured.line,
            )
        return [mark(node, unit=own) for node in readings]

    def find_first_unit(self, nodes: Iterable[Node], what: str) -> Unit:
        """Return the unit of the first value that has one. Any fault is left to its reader."""
        for node in nodes:
            for item in items_of(node):
                with suppress(CaseError):
                    unit = first_scalar(item).unit or self.find_unit(item, what)
                    if unit and not unit.is_bare:
                        return units.simplify(unit, self._written)
        return BARE
