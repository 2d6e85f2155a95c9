"""`frozen_dataclass` is checked against `dataclass(frozen=True)` on the same fields."""

import pickle
from dataclasses import FrozenInstanceError, asdict, dataclass, field, replace

import pytest

from momrel.runtime.frozen import frozen_dataclass


@frozen_dataclass()
class Quick:
    size: int
    name: str = "a"
    notes: list = field(default_factory=list, compare=False)
    hidden: int = field(default=0, repr=False)


@dataclass(frozen=True)
class Usual:
    size: int
    name: str = "a"
    notes: list = field(default_factory=list, compare=False)
    hidden: int = field(default=0, repr=False)


def test_it_prints_hashes_and_converts_as_usual():
    quick, usual = Quick(1, hidden=2), Usual(1, hidden=2)
    assert repr(quick) == repr(usual).replace("Usual", "Quick")
    assert (hash(quick), asdict(quick)) == (hash(usual), asdict(usual))
    assert list(vars(quick).items()) == list(vars(usual).items())


@pytest.mark.parametrize("kind", [Quick, Usual])
def test_it_is_frozen_and_compares_by_value(kind):
    one = kind(1)
    assert one == kind(size=1, notes=["x"]) == pickle.loads(pickle.dumps(one))
    assert one != replace(one, hidden=1) == kind(1, "a", [], 1)
    assert one != (Usual if kind is Quick else Quick)(1)
    assert one.notes is not kind(1).notes
    with pytest.raises(FrozenInstanceError):
        one.size = 2


@pytest.mark.parametrize("kind", [Quick, Usual])
@pytest.mark.parametrize(
    ("positional", "named"),
    [((), {}), ((1,), {"size": 1}), ((1,), {"other": 1}), ((1, "a", [], 0, 5), {})],
)
def test_wrong_arguments_are_refused(kind, positional, named):
    with pytest.raises(TypeError):
        kind(*positional, **named)
