"""The JSON Schema of a case file, built from the reader's own keys and choices."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from momrel.case import reader
from momrel.case.sections import analysis, evidence, fitted, time, variables, vectors
from momrel.case.sections import model as outside
from momrel.case.sections.copulas import FAMILY_SYNONYMS
from momrel.case.sections.copulas import KEYS as COPULA_KEYS
from momrel.case.sections.correlation import MATRIX_KEYS
from momrel.case.sections.data import LIMIT_KEYS
from momrel.case.sections.distribution import MODIFIERS, PARAMETERS, PIECEWISE
from momrel.case.sections.limit_states import LOGICS
from momrel.case.sections.statistics import L_KEYS, MOMENTS
from momrel.case.syntax.quantities import LABELS
from momrel.case.vector import KERNELS
from momrel.methods.registry import METHODS
from momrel.options import Choice, Kind, Option
from momrel.transform.copulas.families import FAMILIES as COPULAS
from momrel.transform.dependence.ranks import RANKS
from momrel.transform.distributions.catalogue import FAMILIES
from momrel.transform.inference.fitting import NAMES

Schema = dict[str, Any]

_VALUE: Schema = {"type": ["number", "string"]}  # A value is a number or an expression.
_TEXT: Schema = {"type": ["string", "number", "boolean", "null"]}
_FLAG: Schema = {"type": ["boolean", "string"]}


def _match_spellings(word: str) -> str:
    """Return a pattern for the word in any letter case, with any mark between its parts."""
    return "".join(
        "[ _-]" if c in "_-" else f"[{c}{c.upper()}]" if c.isalpha() else re.escape(c) for c in word
    )


def _describe_choice(words: Iterable[str], others: Iterable[str] = (), pattern: str = "") -> Schema:
    """Offer `words` to an editor, and accept any spelling of them or `others`, or `pattern`."""
    listed = list(words)
    spellings = [*map(_match_spellings, [*listed, *others]), *filter(None, [pattern])]
    return {
        "anyOf": [{"enum": listed}, {"type": "string", "pattern": f"^({'|'.join(spellings)})$"}]
    }


def _describe_keys(
    name: str, keys: Iterable[str], shapes: Mapping[str, Schema], synonyms: Mapping[str, str] = {}
) -> Schema:
    """Describe the mapping that is defined as `name`. A key with no shape holds a value."""
    properties = {key: shapes.get(key, _VALUE) for key in keys}
    home = f"#/definitions/{name}/properties/" if name else "#/properties/"
    spellings = {
        key: [key, *(word for word, meant in synonyms.items() if meant == key)]
        for key in properties
    }
    patterns = {
        f"^({'|'.join(map(_match_spellings, words))})$": {"$ref": home + key}
        for key, words in spellings.items()
    }
    return {
        "type": "object",
        "properties": properties,
        "patternProperties": patterns,
        "additionalProperties": False,
    }


def _refer_to(name: str) -> Schema:
    return {"$ref": f"#/definitions/{name}"}


def _mapping_of(entry: Schema) -> Schema:
    return {"type": "object", "additionalProperties": entry}


def _list_of(item: Schema) -> Schema:
    return {"type": "array", "items": item}


def _either(*shapes: Schema, about: str = "") -> Schema:
    return {"anyOf": list(shapes)} | ({"description": about} if about else {})


def _describe_transform() -> Schema:
    return _describe_choice(analysis.list_transforms(), analysis.TRANSFORM_SYNONYMS)


def _describe_option(option: Option) -> Schema:
    match option.kind:
        case Choice(words=words):
            return _describe_choice(words)
        case Kind.METHODS:
            method = _describe_choice(METHODS, analysis.map_method_synonyms(), ".*,.*")
            return _either(method, _list_of(method))
        case Kind.TRANSFORM:
            return _describe_transform()
        case Kind.BETA | Kind.PF:
            return _either(_VALUE, _mapping_of(_either(_VALUE, {"type": "null"})))
        case Kind.SWITCH:
            return _FLAG
        case _:
            return _VALUE


def _build_definitions() -> dict[str, Schema]:
    """Describe the mappings that the sections refer to by name."""
    family = _describe_choice(
        dict.fromkeys([*FAMILIES, *PIECEWISE, *NAMES]),
        fitted.SYNONYMS,
        _match_spellings("scipy.") + ".+",
    )
    variable = {
        **dict.fromkeys(("unit", "description", "column", "sheet"), _TEXT),
        "cov": _either(_VALUE, about="std / |mean|, such as 0.1 or 10%"),
        "kurtosis": _either(
            _VALUE, about="3 for a normal variable; a spreadsheet's KURT is excess_kurtosis"
        ),
        "distribution": _either(family, _list_of(family)),
        "n": _either(_VALUE, about="the number of tests that the mean and std are from"),
        "prior": _refer_to("prior"),
        "estimate": _describe_choice(fitted.ESTIMATES, ["mle"]),
        **dict.fromkeys(LIMIT_KEYS, _mapping_of(_either(_TEXT, _list_of(_TEXT)))),
        "truncate": _list_of({"type": ["number", "string", "null"]})
        | {"minItems": 2, "maxItems": 2},
        **dict.fromkeys(("parameters", "quantiles", "return_periods"), _mapping_of(_VALUE)),
        **dict.fromkeys(
            ("values", "probabilities", "edges", "weights"),
            _either(_list_of(_VALUE), {"type": "string"}),
        ),
        "mixture": _list_of(_refer_to("component")),
        "data": _either(
            {"type": "string"}, _list_of(_TEXT), about="a CSV file or workbook, or a list"
        ),
        "range": _either(_TEXT, about="a column or a row of the data file, such as B4:B15"),
        "count": _either(
            _TEXT,
            _list_of(_TEXT),
            about="the column that says how many results each row stands for",
        ),
        "separator": _either(_TEXT, about="comma, semicolon, tab, space or one character"),
        "decimal": _describe_choice(["point", "comma", ".", ","], ["dot"]),
        "missing": _either(
            _TEXT, _list_of(_TEXT), about="the codes for no value, such as [999, MM]"
        ),
        "l_moments": _either(
            _list_of(_VALUE) | {"minItems": 3, "maxItems": 4}, _refer_to("ratios")
        ),
        "transform": _describe_transform(),
        "size": _either(_VALUE, about="the number of independent entries of a vector"),
        "field": _refer_to("field"),
        "every": _either(_VALUE, about="the interval at which it is drawn anew"),
        "period": _either(_VALUE, about="the time in which it is the largest, such as 5 years"),
        "accompanying": _FLAG,
        "characteristic": _either(_VALUE, _refer_to("quantile")),
    }
    options = {name: _describe_option(option) for name, option in analysis.OPTIONS.items()}
    words = _either(_TEXT, _list_of(_TEXT))
    model = {
        "outputs": _either(words, _mapping_of(_either(_TEXT, _refer_to("output")))),
        "command": words,
        "files": words,
        "templates": _mapping_of(_TEXT),
        "vectorized": _FLAG,
        "wait": _FLAG,
    }
    return {
        "variable": _describe_keys("variable", variables.KEYS, variable, variables.KEY_SYNONYMS),
        "component": _describe_keys(
            "component", ["weight", "value", *MOMENTS, *MODIFIERS, *PARAMETERS], variable
        ),
        **{
            name: _describe_keys(
                name,
                [key, *LABELS],
                {key: _either(_VALUE, _list_of(_VALUE))} | dict.fromkeys(LABELS, _TEXT),
            )
            | {"required": [key]}
            for name, key in (("constant", "value"), ("definition", "formula"))
        },
        "prior": _describe_keys("prior", fitted.PRIOR_KEYS, {}),
        "field": _describe_keys("field", vectors.FIELD_KEYS, {"kernel": _describe_choice(KERNELS)}),
        "ratios": _describe_keys("ratios", L_KEYS, {}),
        "quantile": _describe_keys("quantile", ["quantile"], {}),
        "matrix": _describe_keys(
            "matrix",
            MATRIX_KEYS,
            {"variables": _list_of(_TEXT), "matrix": _either(_TEXT, _list_of(_list_of(_VALUE)))},
        ),
        "copula": _describe_keys(
            "copula",
            COPULA_KEYS,
            {
                "variables": _list_of(_TEXT) | {"minItems": 2, "maxItems": 2},
                "family": _describe_choice(COPULAS, FAMILY_SYNONYMS),
                "flip": words,
            },
        ),
        "observation": _describe_keys(
            "observation",
            evidence.KEYS,
            {"value": _either(_VALUE, _list_of(_VALUE))},
            evidence.SYNONYMS,
        ),
        "time": _describe_keys("time", time.KEYS, {"target": _describe_choice(time.TARGETS)}),
        "response": _describe_keys("response", reader.RESPONSE_KEYS, {}),
        "model": _describe_keys(
            "model", outside.PYTHON_KEYS + outside.PROGRAM_KEYS, model, outside.SYNONYMS
        ),
        "output": _describe_keys(
            "output", outside.OUTPUT_KEYS, {"match": _describe_choice(outside.MATCHES)}
        ),
        "analysis": _describe_keys("analysis", analysis.OPTIONS, options, analysis.OPTION_SYNONYMS),
    }


def case_schema() -> Schema:
    """Return the schema. It checks the shape of a case, and leaves its values to the reader."""
    shapes = {
        "title": (_TEXT, "Shown above the results"),
        "project": (_TEXT, "The job that the case belongs to, for the head of a report"),
        "author": (_TEXT, "Who prepared the case, for the head of a report"),
        "checker": (_TEXT, "Who is to check it, for the head of a report"),
        "units": (_FLAG, "true converts and checks units, even if no number is written with one"),
        "reference_period": (_VALUE, "The time that β is for, such as 50 years"),
        "constants": (
            _mapping_of(_either(_VALUE, _list_of(_VALUE), _refer_to("constant"))),
            "Numbers by name, for expressions and parameters",
        ),
        "variables": (
            _mapping_of(_either(_refer_to("variable"), _VALUE, _refer_to("constant"))),
            "By moments, L-moments, data or a distribution; a bare number is a constant",
        ),
        "correlation": (
            _either(_list_of(_list_of(_TEXT)), _refer_to("matrix"), _describe_choice(["data"])),
            "Pairs or groups such as [R, S, 0.8], a matrix, or the word data",
        ),
        "correlation_type": (
            _describe_choice(["pearson", *RANKS]),
            "What the coefficients measure",
        ),
        "copulas": (_list_of(_refer_to("copula")), "Pairs with another copula than the Gaussian"),
        "define": (
            _mapping_of(_either(_VALUE, _list_of(_VALUE), _refer_to("definition"))),
            "Expressions by name; each may use earlier ones",
        ),
        "limit_state": (_VALUE, "An expression that is 0 or less at failure"),
        "limit_states": (_mapping_of(_VALUE), "The components of a system"),
        "system": (
            _either(_describe_choice(LOGICS), _list_of(_list_of(_TEXT))),
            "series, parallel, or cut sets",
        ),
        "responses": (
            _mapping_of(_either(_VALUE, _refer_to("response"), _refer_to("definition"))),
            "For 'momrel moments'",
        ),
        "evidence": (_list_of(_refer_to("observation")), "Conditions that held, and measurements"),
        "time": (_refer_to("time"), "The period and its steps; expressions then have t"),
        "model": (_refer_to("model"), "A Python function or a program; it needs --allow-code"),
        "analysis": (_refer_to("analysis"), "Options; the command line beats them"),
    }
    sections = {
        key: _either(shapes[key][0], {"type": "null"}, about=shapes[key][1]) for key in reader.KEYS
    }
    # A case must have variables, under any spelling of the key.
    needed = {"not": {"propertyNames": {"not": {"pattern": f"^{_match_spellings('variables')}$"}}}}
    head = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "A momrel case"}
    return (
        head
        | _describe_keys("", reader.KEYS, sections)
        | needed
        | {"definitions": _build_definitions()}
    )
