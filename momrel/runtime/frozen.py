"""Frozen dataclasses that are quick to define, for the case and the results.

`dataclass` writes and compiles `__init__`, `__repr__`, `__eq__` and `__hash__` for each class.
For the results that would be 7% of a FORM run, so here the four are ordinary functions.
"""

from collections.abc import Callable
from dataclasses import MISSING, dataclass, field, fields
from reprlib import recursive_repr
from typing import Any, TypeVar, dataclass_transform

T = TypeVar("T")


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def frozen_dataclass(*, kw_only: bool = False, eq: bool = True) -> Callable[[type[T]], type[T]]:
    """Act as `dataclass(frozen=True)` does on a class that has none of those four methods.

    `__post_init__`, and the `init` and `hash` arguments of `field`, are not supported.
    """

    def decorate(cls: Any) -> Any:
        dataclass(frozen=True, kw_only=kw_only, init=False, repr=False, eq=False)(cls)
        cls.__init__, cls.__repr__ = _make_init(cls), _show
        if eq:
            cls.__eq__, cls.__hash__ = _equals, _hash
        return cls

    return decorate


def _make_init(cls: Any) -> Callable[..., None]:
    declared = fields(cls)
    defaults = {each.name: each.default for each in declared}
    factories = {e.name: e.default_factory for e in declared if e.default_factory is not MISSING}
    required = {name for name in defaults if defaults[name] is MISSING} - factories.keys()

    def initialise(self: Any, /, *positional: Any, **given: Any) -> None:
        if positional:
            named = dict(zip(cls.__match_args__, positional, strict=False))
            if len(named) < len(positional) or named.keys() & given:
                raise TypeError(f"{cls.__name__} got too many positional arguments")
            given |= named
        values = defaults | given
        if len(values) > len(defaults):
            raise TypeError(f"{cls.__name__} has no field {min(given.keys() - defaults)!r}")
        if missing := required.difference(given):
            raise TypeError(f"{cls.__name__} needs a value for {min(missing)!r}")
        for name, factory in factories.items():
            if name not in given:
                values[name] = factory()
        vars(self).update(values)

    return initialise


@recursive_repr()
def _show(self: Any) -> str:
    shown = (f"{each.name}={getattr(self, each.name)!r}" for each in fields(self) if each.repr)
    return f"{type(self).__qualname__}({', '.join(shown)})"


def _compared_values(self: Any) -> tuple[Any, ...]:
    return tuple(getattr(self, each.name) for each in fields(self) if each.compare)


def _equals(self: Any, other: Any) -> Any:
    if type(other) is not type(self):
        return NotImplemented
    return _compared_values(self) == _compared_values(other)


def _hash(self: Any) -> int:
    return hash(_compared_values(self))
