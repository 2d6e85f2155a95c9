"""An outcome as one line of strict JSON."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import fields
from functools import cache
from typing import Any

import numpy as np

from momrel.errors import CaseError
from momrel.results import INTERNAL, OPTIONAL, Outcome
from momrel.version import __version__

SCHEMA = 1


def json_line(outcome: Outcome) -> str:
    head = {"schema": SCHEMA, "version": __version__}
    return json.dumps(head | _record(outcome), allow_nan=False)


@cache
def _list_keys(kind: type) -> list[tuple[str, bool]]:
    """List each field that is shown, and whether it is shown even when it is None."""
    return [(f.name, f.metadata != OPTIONAL) for f in fields(kind) if f.metadata != INTERNAL]


def _record(value: Any) -> dict[str, object]:
    return {
        key: _simplify(item)
        for key, always in _list_keys(value.__class__)
        if (item := getattr(value, key)) is not None or always
    }


def _simplify(value: object) -> object:
    """Convert a value to what JSON can hold. A number that is not finite becomes null."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, (str, int)):  # A union would be built at each call.
        return value
    if isinstance(value, CaseError):
        return {"message": str(value), "line": value.line}
    if hasattr(value, "_asdict"):
        return _simplify(value._asdict())
    if isinstance(value, Mapping):
        return {key: _simplify(item) for key, item in value.items()}
    if isinstance(value, np.ndarray):
        return _simplify(value.tolist())
    if isinstance(value, Sequence):
        return [_simplify(item) for item in value]
    return _record(value)
