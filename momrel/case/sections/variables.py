"""The entries of `variables`: which kind of declaration each is, and what any of them may carry."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Literal

import numpy as np

from momrel.case.case import Characteristic, Variable
from momrel.case.memo import Memo
from momrel.case.scope import Scope
from momrel.case.sections import data, vectors
from momrel.case.sections.analysis import read_transform
from momrel.case.sections.conditions import apply_bias
from momrel.case.sections.distribution import EXTREMES, FAMILY_SYNONYMS, read_modifiers
from momrel.case.sections.kinds import INSTEAD, KINDS, SHAPING, Surroundings, find_kind
from momrel.case.syntax import scalars
from momrel.case.syntax.tree import Entries, Node, Scalar, as_text, fields, named, plain_key
from momrel.case.vector import Vector
from momrel.errors import CaseError, Consequence, Faults, listing, located, quoted
from momrel.expression.tokens import narrowed
from momrel.numerics import Array
from momrel.transform.knowledge import Conditional, Knowledge, centre
from momrel.transform.marginals.hermite import DEFAULT_ORDER, MAX_ORDER
from momrel.transform.modifiers import UNMODIFIED
from momrel.transform.moments import Moments
from momrel.transform.tested import find_measurements, replace_measurements
from momrel.warnings import Caution

if TYPE_CHECKING:
    from momrel.case.sections.periods import Periods

MAX_VARIABLES = 5000
_LABELS = (
    *("unit", "description", "transform", "order", "characteristic"),
    *("every", "period", "accompanying", *vectors.KEYS),
)
KEYS = dict.fromkeys([*(key for kind in KINDS.values() for key in kind.keys), "bias", *_LABELS])
KEY_SYNONYMS = {
    "sd": "std",
    "stdev": "std",
    "stddev": "std",
    "std_dev": "std",
    "standard_deviation": "std",
    "skew": "skewness",
    "dist": "distribution",
    "units": "unit",
    "lmoments": "l_moments",
    "coefficient_of_variation": "cov",
}
_STAND_IN = Moments(0.0, 1.0)  # Replaces a faulty variable, so that the rest can be read.
_SCATTER = r"(?i)\+/?-|±|^(N|LN|U|normal|lognormal|gumbel|uniform) ?\("
_RANGE = r"([0-9]+\.?[0-9]*) ?[-–] ?([0-9]+\.?[0-9]*)"


class _Declared:
    """One variable as it was read by itself. It is compared by identity."""

    def __init__(
        self, variable: Variable, cautions: tuple[Caution, ...] = (), needs_centres: bool = False
    ) -> None:
        self.variable, self.cautions = variable, cautions
        # It was checked at typical values of the earlier variables.
        self.needs_centres = needs_centres


def list_keys(node: Node | None) -> set[str]:
    """Return the keys that any of the declarations under `variables` has, without checking them."""
    waiting = [value for _, value in node.entries] if isinstance(node, Entries) else []
    keys = set()
    while waiting:
        if isinstance(declaration := waiting.pop(), Entries):
            keys |= {key.text or "" for key, _ in declaration.entries}
            waiting += declaration.merged
    return set(map(plain_key, keys))


def read_variables(
    node: Node, memo: Memo, faults: Faults, periods: "Periods | None"
) -> tuple[list[Variable], list[Caution]]:
    """Read the random variables in their order, and declare the constants that stand among them."""
    scope, reader = memo.scope, _Reader(memo, periods)
    entries = named(node, "variables", "R: {mean: 10, std: 2}").values()
    random: list[tuple[Scalar, Node]] = [(k, v) for k, v in entries if not isinstance(v, Scalar)]
    if len(random) > MAX_VARIABLES:
        raise CaseError(
            f"the case has {len(random):,} variables; the limit is {MAX_VARIABLES:,}", node.line
        )
    constants = [(key, value) for key, value in entries if isinstance(value, Scalar)]
    shapes = _declare_names(random, constants, scope, faults)
    if not random and not faults.any:
        raise CaseError("no variable is random; give at least one a mean and std", node.line)
    for key, value in random:
        reader.add(key, value, faults)
        if vector := shapes.get(key):
            reader.repeat(vector, faults)
    # A key that has slipped out of its variable is the likely cause of that one's fault.
    for key, value in entries if faults.any else ():
        if (
            isinstance(value, Scalar)
            and plain_key(str(key.text)) in ("std", "cov", "mean")
            and key.text in scope.unused()
        ):
            with faults:
                raise CaseError(
                    f"'{key.text}' stands here as a constant; indent it under its variable if "
                    "it belongs to one",
                    key.line,
                )
    return _align_columns(reader.declared, memo), _gather_cautions(reader.declared)


def _declare_names(
    random: Sequence[tuple[Scalar, Node]],
    constants: Sequence[tuple[Scalar, Scalar]],
    scope: Scope,
    faults: Faults,
) -> dict[Scalar, Vector]:
    """Declare the variables and the constants among them, and return the vectors by key."""

    def add_constants() -> None:
        for key, value in constants:
            with faults:
                _add_constant(key, value, scope)

    shapes, index = dict[Scalar, Vector](), 0
    if has_vectors := any(vectors.has_entries(value) for _, value in random):
        add_constants()  # A size may be one of them.
    for key, value in random:
        if vectors.has_entries(value):
            shapes[key] = Vector(str(key.text), index, 1)  # Placeholder for a faulty one.
            with faults, located(key.line, about=str(key.text)):
                shapes[key] = vectors.read_vector(str(key.text), value, index, scope)
        size = shapes[key].size if key in shapes else 1
        if index + size > MAX_VARIABLES:
            raise CaseError(
                f"with {key.text} the case has {index + size:,} variables, counting each entry; "
                f"the limit is {MAX_VARIABLES:,}, so give a smaller size or fewer points",
                key.line,
            )
        with faults:
            scope.add_vector(key, index, size) if key in shapes else scope.add_variable(key, index)
        index += size
    if not has_vectors:
        add_constants()
    return shapes


def _align_columns(declared: Sequence[_Declared], memo: Memo) -> list[Variable]:
    """Pad the columns of each file with NaN, so that the same index is the same row in each."""
    variables = [each.variable for each in declared]
    by_file: dict[str, dict[int, data.TableColumn]] = {}
    for index, variable in enumerate(variables):
        if isinstance(column := find_measurements(variable.knowledge), data.TableColumn):
            by_file.setdefault(column.source, {})[index] = column
    for columns in by_file.values():
        places = data.find_shared_rows(list(columns.values()))
        for index, column in columns.items():
            if not np.array_equal(column.places, places):
                known = replace_measurements(variables[index].knowledge, column.pad(places))
                padded = partial(variables[index]._replace, knowledge=known)
                inputs = declared[index], places.tobytes()
                variables[index] = memo.recall(("padded", index), inputs, padded)
    return variables


def _gather_cautions(declared: Sequence[_Declared]) -> list[Caution]:
    """List the warnings. One about a file comes only with the first column that gave it."""
    first: dict[tuple[str, Caution], data.TableColumn] = {}
    return [*_warn_of_shared_tests(declared)] + [
        caution
        for each in declared
        for caution in each.cautions
        if not isinstance(column := find_measurements(each.variable.knowledge), data.TableColumn)
        or caution not in column.cautions
        or first.setdefault((column.source, caution), column) is column
    ]


def _warn_of_shared_tests(declared: Sequence[_Declared]) -> Iterator[Caution]:
    users: dict[bytes, list[str]] = {}
    for each in declared:
        if results := find_measurements(each.variable.knowledge):
            users.setdefault(results.values.tobytes(), []).append(each.variable.name)
    for names in users.values():
        if len(names) > 1:
            yield Caution(
                "shared-tests",
                f"{listing(names)} rest on the same tests, and the predictive β takes their errors "
                "as separate; if they add up or back each other up, check it with one variable "
                "for all",
            )


class _Reader:
    """A reader of random variables in their order, since each may depend on those before it."""

    def __init__(self, memo: Memo, periods: "Periods | None") -> None:
        self._memo, self._scope, self._periods = memo, memo.scope, periods
        self.declared: list[_Declared] = []
        self._centres: list[float] = []
        self._has_changed = False  # Some variable so far was not taken from the memo.
        self._gave_centres = False

    def add(self, key: Scalar, node: Node, faults: Faults) -> None:
        name = str(key.text)
        with faults:
            if self._scope.has_units:
                from momrel.case.sections.variable_units import declare_unit

                with located(key.line, about=name):
                    node = declare_unit(name, node, self._scope)
            node = self._periods.convert(name, node) if self._periods else node
            read = partial(self._read, name, key.line, node)
            was_changed = self._has_changed
            self._gave_centres = False
            declared = self._memo.recall(("variable", len(self.declared)), (key, node), read)
            if declared.needs_centres and was_changed and not self._gave_centres:
                read()  # It is kept, but must also be valid at the new centres.
            self.declared.append(declared)
            return
        self.declared.append(_Declared(Variable(name, key.line, _STAND_IN)))

    def repeat(self, vector: Vector, faults: Faults) -> None:
        """Put the entries of a vector in the place of the variable that was added last."""
        last = self.declared.pop()
        entries = [Variable(vector.name, last.variable.line, _STAND_IN)] * vector.size
        with faults:
            entries = vectors.list_entries(last.variable, vector)
        self.declared += [_Declared(entries[0], last.cautions), *map(_Declared, entries[1:])]

    def _read(self, name: str, line: int | None, node: Node) -> _Declared:
        self._has_changed = True
        around = Surroundings(self._scope, self._memo.files, len(self.declared), self._find_centres)
        given = fields(node, name, KEYS, "{mean: 10, std: 2}", KEY_SYNONYMS, instead=INSTEAD)
        lone_maximum = _find_lone_maximum(given)
        is_annual = "return_periods" in given and given.keys().isdisjoint(EXTREMES)
        labels = {label: given.pop(label) for label in _LABELS if label in given}
        with located(line, about=name):
            apply_bias(given, labels.get("characteristic"), self._scope)
            kind, modifiers = find_kind(given), UNMODIFIED
            if kind.leaves_modifiers and given.keys() & set(SHAPING):
                modifiers = read_modifiers(given, self._scope)
                given = {key: node for key, node in given.items() if key not in SHAPING}
            try:
                knowledge = kind.read(given, around)
            except (ArithmeticError, ValueError):
                raise CaseError(
                    "its parameters are too large or too small to compute with; check their values"
                ) from None
            cautions = tuple(kind.warn(name, given, knowledge, self._scope))
            order, characteristic = labels.get("order"), labels.get("characteristic")
            variable = Variable(
                name,
                line,
                knowledge,
                read_transform(labels["transform"]) if "transform" in labels else None,
                scalars.optional_text(labels.get("unit"), "unit"),
                scalars.optional_text(labels.get("description"), "description"),
                scalars.whole(self._scope.number(order, "order"), order, "order", 1, MAX_ORDER)
                if order
                else DEFAULT_ORDER,
                self._read_characteristic(characteristic, knowledge) if characteristic else None,
                modifiers,
                every=self._scope.number(labels["every"], "every") if "every" in labels else None,
                lone_maximum=lone_maximum,
                is_annual=is_annual,
                has_period="period" in labels,
            )
        return _Declared(variable, cautions, self._gave_centres)

    def _find_centres(self) -> Array:
        self._gave_centres = True
        for each in self.declared[len(self._centres) :]:
            if each.variable.knowledge is _STAND_IN:
                raise Consequence
            self._centres.append(centre(each.variable.knowledge, np.array(self._centres)))
        return np.array(self._centres)

    def _read_characteristic(self, node: Node, known: Knowledge) -> Characteristic:
        if not isinstance(node, Entries):
            return Characteristic(self._scope.number(node, "characteristic"))
        if isinstance(known, Conditional):
            raise CaseError(
                "a conditional variable has no quantile of its own; give a value", node.line
            )
        given = fields(node, "characteristic", ["quantile"], "{quantile: 0.05}")
        quantile = self._scope.number(
            given.get("quantile", Scalar(None, node.line)), "quantile", True
        )
        if not 0 < quantile < 1:
            raise CaseError(f"quantile is {quantile:.12g}; give a value between 0 and 1", node.line)
        return Characteristic(quantile, is_quantile=True)


def _find_lone_maximum(given: Mapping[str, Node]) -> Literal["return periods", "family", None]:
    """Return the sign that a variable is a period's maximum, unless further periods are given."""
    if given.keys() & {"every", "period", "accompanying", *EXTREMES}:
        return None
    if "return_periods" in given:
        return "return periods"
    word = plain_key(as_text(given.get("distribution", Scalar(None))), "-")
    return "family" if FAMILY_SYNONYMS.get(word, word) in ("gumbel", "frechet", "gev") else None


def _add_constant(key: Scalar, value: Scalar, scope: Scope) -> None:
    """Add a constant, but refuse `200 +- 20` and `180-220`, which would pass for arithmetic."""
    text = narrowed(value.text or "").strip()
    ends = re.fullmatch(_RANGE, text)
    if re.search(_SCATTER, text) or (ends and float(ends[1]) < float(ends[2])):
        scope.add_constant(key, Scalar("1"))
        raise CaseError(
            f"{key.text} is {quoted(text)}; write a random variable as {{mean: 200, std: 20}} or "
            "{distribution: uniform, lower: 180, upper: 220}, and a constant as one number",
            value.line,
        )
    scope.add_constant(key, value)
