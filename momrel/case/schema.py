"""The JSON Schema of a case file. Its keys and choices are the reader's own lists."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from momrel.case import reader
from momrel.case.sections import analysis, distribution, variables
from momrel.case.sections import model as outside
from momrel.case.sections.correlation import MATRIX_KEYS
from momrel.case.sections.limit_states import LOGICS
from momrel.case.sections.statistics import L_KEYS
from momrel.case.syntax import scalars
from momrel.methods.registry import METHODS
from momrel.options import RULES
from momrel.transform.dependence.ranks import RANKS
from momrel.transform.distributions.catalogue import FAMILIES
from momrel.transform.marginals.registry import TRANSFORMS

Schema = dict[str, Any]

_VALUE: Schema = {"type": ["number", "string"]}  # a number, or an expression
_TEXT: Schema = {"type": ["string", "number", "boolean", "null"]}
_FLAG: Schema = {"type": ["boolean", "string"]}


def _spelt(word: str) -> str:
    """In any letter case, and with a space, hyphen or underscore between its parts."""
    return "".join(
        "[ _-]" if c in "_-" else f"[{c}{c.upper()}]" if c.isalpha() else re.escape(c) for c in word
    )


def _choice(words: Iterable[str], others: Iterable[str] = (), pattern: str = "") -> Schema:
    listed = list(words)
    spellings = [*map(_spelt, [*listed, *others]), *filter(None, [pattern])]
    return {
        "anyOf": [{"enum": listed}, {"type": "string", "pattern": f"^({'|'.join(spellings)})$"}]
    }


def _keys(
    name: str, keys: Iterable[str], shapes: Mapping[str, Schema], synonyms: Mapping[str, str] = {}
) -> Schema:
    """The definition `name`. A key with no shape of its own holds a value."""
    properties = {key: shapes.get(key, _VALUE) for key in keys}
    home = f"#/definitions/{name}/properties/" if name else "#/properties/"
    spellings = {
        key: [key, *(word for word, meant in synonyms.items() if meant == key)]
        for key in properties
    }
    patterns = {
        f"^({'|'.join(map(_spelt, words))})$": {"$ref": home + key}
        for key, words in spellings.items()
    }
    return {
        "type": "object",
        "properties": properties,
        "patternProperties": patterns,
        "additionalProperties": False,
    }


def _to(name: str) -> Schema:
    return {"$ref": f"#/definitions/{name}"}


def _named(entry: Schema) -> Schema:
    return {"type": "object", "additionalProperties": entry}


def _list(item: Schema) -> Schema:
    return {"type": "array", "items": item}


def _either(*shapes: Schema, about: str = "") -> Schema:
    return {"anyOf": list(shapes)} | ({"description": about} if about else {})


def _definitions() -> dict[str, Schema]:
    transform = _choice(["auto", *TRANSFORMS], analysis.TRANSFORM_SYNONYMS)
    method = _choice(METHODS, analysis.METHOD_SYNONYMS, ".*,.*")
    variable = {
        **dict.fromkeys(("unit", "description", "column", "sheet"), _TEXT),
        "cov": _either(_VALUE, about="std / |mean|, such as 0.1 or 10%"),
        "kurtosis": _either(
            _VALUE, about="3 for a normal variable; a spreadsheet's KURT is excess_kurtosis"
        ),
        "distribution": _choice(FAMILIES, distribution.FAMILY_SYNONYMS, _spelt("scipy.") + ".+"),
        "truncate": _list({"type": ["number", "string", "null"]}) | {"minItems": 2, "maxItems": 2},
        "parameters": _named(_VALUE),
        "data": _either(
            {"type": "string"}, _list(_TEXT), about="a CSV file or workbook, or a list"
        ),
        "range": _either(_TEXT, about="a column or a row of the data file, such as B4:B15"),
        "separator": _either(_TEXT, about="comma, semicolon, tab, space or one character"),
        "decimal": _choice(["point", "comma", ".", ","], ["dot"]),
        "missing": _either(_TEXT, _list(_TEXT), about="the codes for no value, such as [999, MM]"),
        "l_moments": _either(_list(_VALUE) | {"minItems": 3, "maxItems": 4}, _to("ratios")),
        "transform": transform,
        "characteristic": _either(_VALUE, _to("quantile")),
    }
    options = {
        **{key: _FLAG for key, read in analysis.OPTIONS.items() if read is scalars.flag},
        "methods": _either(method, _list(method)),
        "transform": transform,
        "sampler": _choice(analysis.SAMPLERS),
        "sorm_fit": _choice(analysis.SORM_FITS),
        "rule": _choice(RULES),
    }
    words = _either(_TEXT, _list(_TEXT))
    model = {
        "outputs": _either(words, _named(_either(_TEXT, _to("output")))),
        "command": words,
        "files": words,
        "templates": _named(_TEXT),
        "vectorized": _FLAG,
    }
    return {
        "variable": _keys("variable", variables.KEYS, variable, variables.KEY_SYNONYMS),
        "ratios": _keys("ratios", L_KEYS, {}),
        "quantile": _keys("quantile", ["quantile"], {}),
        "matrix": _keys(
            "matrix",
            MATRIX_KEYS,
            {"variables": _list(_TEXT), "matrix": _either(_TEXT, _list(_list(_VALUE)))},
        ),
        "response": _keys("response", reader.RESPONSE_KEYS, {}),
        "model": _keys(
            "model", outside.PYTHON_KEYS + outside.PROGRAM_KEYS, model, outside.SYNONYMS
        ),
        "output": _keys("output", outside.OUTPUT_KEYS, {"match": _choice(outside.MATCHES)}),
        "analysis": _keys("analysis", analysis.OPTIONS, options, analysis.OPTION_SYNONYMS),
    }


def case_schema() -> Schema:
    shapes = {
        "title": (_TEXT, "Shown above the results"),
        "constants": (_named(_VALUE), "Numbers by name, for expressions and parameters"),
        "variables": (
            _named(_either(_to("variable"), _VALUE)),
            "By moments, L-moments, data or a distribution; a bare number is a constant",
        ),
        "correlation": (
            _either(_list(_list(_TEXT)), _to("matrix"), _choice(["data"])),
            "Pairs or groups such as [R, S, 0.8], a matrix, or the word data",
        ),
        "correlation_type": (_choice(["pearson", *RANKS]), "What the coefficients measure"),
        "define": (_named(_VALUE), "Expressions by name; each may use earlier ones"),
        "limit_state": (_VALUE, "An expression that is 0 or less at failure"),
        "limit_states": (_named(_VALUE), "The components of a system"),
        "system": (_either(_choice(LOGICS), _list(_list(_TEXT))), "series, parallel, or cut sets"),
        "responses": (_named(_either(_VALUE, _to("response"))), "For 'momrel moments'"),
        "model": (_to("model"), "A Python function or a program; it needs --allow-code"),
        "analysis": (_to("analysis"), "Options; the command line beats them"),
    }
    sections = {
        key: _either(shapes[key][0], {"type": "null"}, about=shapes[key][1]) for key in reader.KEYS
    }
    # That it has variables, under any spelling of the key.
    needed = {"not": {"propertyNames": {"not": {"pattern": f"^{_spelt('variables')}$"}}}}
    head = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "A momrel case"}
    return head | _keys("", reader.KEYS, sections) | needed | {"definitions": _definitions()}
