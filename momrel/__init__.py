"""Structural reliability from the moments and correlations that you have.

    result = momrel.run(momrel.load("case.yaml"), methods=["form", "sorm"])

The names are imported on first use, so that the command can set NumPy's threads beforehand.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from momrel.version import __version__

if TYPE_CHECKING:
    from momrel.case.model import Case
    from momrel.case.reader import load
    from momrel.errors import CaseError
    from momrel.results import BoundsResult, RunResult
    from momrel.studies.bounds import bounds
    from momrel.studies.run import run

__all__ = ["BoundsResult", "Case", "CaseError", "RunResult", "__version__", "bounds", "load", "run"]

_HOMES = {
    "BoundsResult": "results",
    "Case": "case.model",
    "CaseError": "errors",
    "RunResult": "results",
    "bounds": "studies.bounds",
    "load": "case.reader",
    "run": "studies.run",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'momrel' has no attribute {name!r}")
    return getattr(import_module(f"momrel.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
