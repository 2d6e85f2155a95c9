"""Binding parameters gives what a fresh read gives, and leaves the original case alone."""

import random

import numpy as np
import pytest

import momrel
from momrel.case import parameters, scope
from momrel.case.reader import read_case
from momrel.errors import CaseError, located
from momrel.transform.knowledge import Conditional, centre
from momrel.transform.measurements import Measurements
from tests.helpers import ROOT

MIXED = """
constants: {a: 2, b: 3*a, r: 0.1*a, n: 5, spare: 1}
variables:
  c: b + 1
  R: {distribution: lognormal, mean: 10*b, cov: 0.1}
  S: {mean: 5, cov: 2*a}
  T: {distribution: normal, mean: 0.1*R, std: S - c + 4, maximum_of: n}
  X: {data: tests.csv, column: x}
  Y: {data: tests.csv, column: y, range: "A1:C5"}
correlation: CORRELATION
define: {d: c*R}
limit_state: d - 0.1*R - S - T + X*Y
"""
PROGRAM = """
model: {command: [solver, "{{n}}"], templates: {in.txt: in.txt}, outputs: {top: '(.+)'}, timeout: b}
"""


@pytest.fixture
def mixed(tmp_path):
    (tmp_path / "tests.csv").write_text("x,y,z\n1,2,7\n2,5,3\n4,4,4\n3,9,1\n6,7,2\n8,8,9\n")
    (tmp_path / "in.txt").write_text("{{d}} {{spare}} {{R:8.3f}}\n")

    def load(correlation="[[R, S, r]]", more=""):
        (tmp_path / "case.yaml").write_text(MIXED.replace("CORRELATION", correlation) + more)
        return momrel.load(tmp_path / "case.yaml")

    return load


def describe(case):
    centres, variables = [], []
    for variable in case.variables:
        known = variable.knowledge
        known = known.given(np.array(centres)) if isinstance(known, Conditional) else known
        centres.append(centre(known, np.array(centres)))
        if isinstance(known, Measurements):
            known = known.rows.tolist(), known.source
        elif not isinstance(known, tuple):
            known = type(known), known.at(np.array([-1.0, 2.0])).tolist()
        variables.append(variable._replace(knowledge=known))
    model = case.model
    definitions = dict(model.definitions) if model else {}
    expressions = [
        case.limit_state,
        *(case.system.components.values() if case.system else ()),
        *(part for parts in case.responses.values() for part in parts),
        *definitions.values(),
    ]
    return repr(
        [
            variables,
            [np.asarray(part).tolist() for part in case.correlation],
            [expression and expression.nodes for expression in expressions],
            model and model._replace(definitions=list(definitions)),
            (case.constants, case.for_model_alone, case.files, case.warnings),
            case.source.scope.unused(),
        ]
    )


def read_afresh(case, values):
    with located(path=case.path):
        tree, rho = parameters._apply_changes(case, values)
        return read_case(tree, case.path, rho)


def attempt(bind, case, values):
    try:
        with np.errstate(all="ignore"):
            return (bound := bind(case, values)), describe(bound)
    except CaseError as error:
        return case, str(error)


def check_random_bindings(case, rounds, others=()):
    chance = random.Random(1)
    for _ in range(rounds):
        before, known = describe(case), parameters.declared_values(case)
        choices = [(name, value * chance.choice([0.9, 1, 1.1])) for name, value in known.items()]
        choices += [(chance.choice([*known, *case.names]), bad) for bad in (-1, "1/0")]
        choices += [("rho.{}.{}".format(*chance.choices(case.names, k=2)), 0.2), *others]
        values = dict(chance.sample(choices, chance.randint(1, 2)))
        bound, found = attempt(momrel.with_parameters, case, values)
        assert found == attempt(read_afresh, case, values)[1], values
        assert describe(case) == before
        case = chance.choice([case, bound])


@pytest.mark.parametrize("path", sorted((ROOT / "cases").rglob("*.yaml")), ids=lambda p: p.stem)
def test_a_bundled_case_binds_as_it_reads(path):
    check_random_bindings(momrel.load(path), 8)


@pytest.mark.parametrize("more", ["", PROGRAM])
@pytest.mark.parametrize("correlation", ["[[R, S, r]]", "data"])
def test_a_case_with_every_feature_binds_as_it_reads(mixed, correlation, more):
    others = [
        ("S.mean", 1),
        ("S.mean", "spare + 5"),
        ("X.column", "z"),
        ("X.range", "A1:C4"),
        ("Y.range", "A1:C6"),
        ("c", {"mean": 7, "std": 1}),
        ("n", 5.5),
        ("R.mean", "9*S"),
    ]
    for values in others:
        case, values = mixed(correlation, more), dict([values])
        assert (
            attempt(momrel.with_parameters, case, values)[1]
            == attempt(read_afresh, case, values)[1]
        )
    check_random_bindings(mixed(correlation, more), 50, others)


def test_what_a_change_cannot_affect_is_kept(mixed, monkeypatch):
    case = mixed()
    monkeypatch.setattr(scope, "read_formula", None)

    def list_changed(bound):
        return [a.name for a, b in zip(case.variables, bound.variables, strict=True) if a is not b]

    bound = momrel.with_parameters(case, {"S.mean": 6})
    assert list_changed(bound) == ["S"]
    assert bound.correlation is case.correlation and bound.limit_state is case.limit_state
    assert list_changed(momrel.with_parameters(case, {"n": 6})) == ["T"]
    assert list_changed(momrel.with_parameters(case, {"b": 5})) == ["R", "T"]
    bound = momrel.with_parameters(case, {"rho.R.S": 0.5})
    assert not list_changed(bound)
    assert momrel.with_parameters(bound, {"n": 6}).correlation is bound.correlation


def test_a_kept_conditional_variable_is_checked_at_the_new_medians(mixed):
    with pytest.raises(
        CaseError, match="T: with the earlier variables at their medians, std is -2"
    ):
        momrel.with_parameters(mixed(), {"S.mean": 1})


def test_binding_leaves_the_scope_alone(mixed):
    case = mixed()
    before = case.source.scope.snapshot()
    momrel.with_parameters(case, {"rho.R.S": "0.25*spare"})
    parameters.declared_values(case)
    assert case.source.scope.snapshot() == before


def test_another_column_is_paired_by_row_with_those_that_are_kept(mixed):
    bound = momrel.with_parameters(mixed("data"), {"Y.column": "z"})
    assert bound.correlation.rho[3, 4] == pytest.approx(
        np.corrcoef([1, 2, 4, 3], [7, 3, 4, 1])[0, 1]
    )
