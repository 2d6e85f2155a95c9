"""An outcome as one line of strict JSON."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from momrel.errors import CaseError
from momrel.results import INTERNAL, OPTIONAL, Outcome
from momrel.version import __version__

SCHEMA = 1


def json_line(outcome: Outcome) -> str:
    head = {"schema": SCHEMA, "version": __version__}
    return json.dumps(head | _record(outcome), allow_nan=False)


def _record(value: Any) -> dict[str, object]:
    return {
        field.name: _plain(item)
        for field in fields(value)
        if field.metadata != INTERNAL
        and ((item := getattr(value, field.name)) is not None or field.metadata != OPTIONAL)
    }


def _plain(value: object) -> object:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, CaseError):
        return {"message": str(value), "line": value.line}
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray):
        return _plain(value.tolist())
    if isinstance(value, Sequence):
        return [_plain(item) for item in value]
    return _record(value)
