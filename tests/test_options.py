"""These tests hold the readers, the commands and the typed dictionaries to the declarations."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import get_args, get_type_hints

import pytest

from momrel.case.schema import case_schema
from momrel.case.sections.analysis import read_analysis, read_overrides
from momrel.case.syntax.tree import from_python
from momrel.cli.commands import COMMANDS
from momrel.errors import CaseError
from momrel.methods.registry import METHODS
from momrel.options import (
    DECLARATIONS,
    Choice,
    MomentsOptions,
    Options,
    RunOptions,
    SampleOptions,
    SpaceOptions,
    Whole,
)

TYPED = {
    "run": RunOptions,
    "bounds": SpaceOptions,
    "transform": SpaceOptions,
    "sample": SampleOptions,
    "moments": MomentsOptions,
}
# A caller may give these in more forms than the one in which `Options` keeps them.
WIDER = {
    "methods": str | Sequence[str],
    "samples": float,
    "max_evaluations": float,
    "journal": str | PathLike[str],
    "target_beta": float | str | Mapping[str, float | str | None],
    "target_pf": float | str | Mapping[str, float | str | None],
}


def options_of(name):
    (command,) = (command for command in COMMANDS if command.name == name)
    return {flag.key for flag in command.flags} & set(Options._fields)


def test_run_takes_every_option():
    assert options_of("run") == set(DECLARATIONS) == set(Options._fields)


@pytest.mark.parametrize("command", TYPED)
def test_a_typed_dictionary_has_the_options_of_its_command(command):
    assert TYPED[command].__optional_keys__ == options_of(command)
    assert not TYPED[command].__required_keys__


@pytest.mark.parametrize("typed", [SpaceOptions, SampleOptions, MomentsOptions, RunOptions])
def test_each_key_has_the_declared_type_and_is_documented(typed):
    declared = get_type_hints(Options)
    inherited = {RunOptions: [MomentsOptions]}.get(typed, [])
    text = "".join(each.__doc__ for each in (typed, *inherited, SpaceOptions))
    for name, hint in get_type_hints(typed).items():
        assert set(get_args(hint)) == set(get_args(WIDER.get(name, declared[name]) | None))
        assert f" {name}: " in text


def test_each_default_passes_its_own_reader():
    assert Options(**read_overrides(Options._field_defaults)) == Options()


@pytest.mark.parametrize("name", DECLARATIONS)
def test_the_declaration_decides_what_is_accepted(name):
    option = DECLARATIONS[name]
    kind = option.kind
    if isinstance(kind, Whole):
        assert [read_overrides({name: end})[name] for end in kind] == list(kind)
        for wrong in (kind.least - 1, kind.least + 0.5, kind.most + 1):
            with pytest.raises(CaseError, match="whole number"):
                read_overrides({name: wrong})
    if isinstance(kind, Choice):
        assert option.metavar in ("NAME", "|".join(kind.words))
        assert (
            tuple(read_overrides({name: word.upper()})[name] for word in kind.words) == kind.words
        )
    assert (name in case_schema()["definitions"]["analysis"]["properties"]) == option.in_case


@pytest.mark.parametrize("name", ["allow_code", "journal", "scheduler"])
def test_a_case_cannot_set_what_only_its_caller_may(name):
    with pytest.raises(CaseError, match="cannot stand in a case"):
        read_analysis(from_python({name: "true"}))


def test_a_synonym_comes_from_the_registry(monkeypatch):
    monkeypatch.setitem(METHODS, "mcs", METHODS["mcs"]._replace(synonyms=("crude",)))
    assert read_overrides({"method": "Crude"}) == {"methods": ("mcs",)}
