"""Structural reliability from the moments and correlations that you have.

    result = momrel.run(momrel.load("case.yaml"), methods=["form", "sorm"])

The names are imported on first use, so that the command can set NumPy's threads beforehand.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from momrel.version import __version__

if TYPE_CHECKING:
    from momrel.case.case import Case
    from momrel.case.parameters import with_parameters
    from momrel.case.reader import load
    from momrel.errors import CaseError
    from momrel.report.formats.html import write_report
    from momrel.results import RunResult
    from momrel.studies.bounds import BoundsResult, bounds
    from momrel.studies.compare import CompareResult, compare
    from momrel.studies.design import DesignResult, design
    from momrel.studies.fit import FitResult, fit
    from momrel.studies.moments import MomentsResult, moments
    from momrel.studies.run import run
    from momrel.studies.sample import SampleResult, sample
    from momrel.studies.sweep import SweepResult, sweep
    from momrel.studies.transform import TransformResult, transforms

__all__ = [
    "BoundsResult",
    "Case",
    "CaseError",
    "CompareResult",
    "DesignResult",
    "FitResult",
    "MomentsResult",
    "RunResult",
    "SampleResult",
    "SweepResult",
    "TransformResult",
    "__version__",
    "bounds",
    "compare",
    "design",
    "fit",
    "load",
    "moments",
    "run",
    "sample",
    "sweep",
    "transforms",
    "with_parameters",
    "write_report",
]

# Every other name is a study or its result, in the module of that study.
_HOMES = {
    "Case": "case.case",
    "CaseError": "errors",
    "RunResult": "results",
    "with_parameters": "case.parameters",
    "write_report": "report.formats.html",
    "load": "case.reader",
    "transforms": "studies.transform",
}


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'momrel' has no attribute {name!r}")
    home = _HOMES.get(name, f"studies.{name.removesuffix('Result').lower()}")
    return getattr(import_module(f"momrel.{home}"), name)


def __dir__() -> list[str]:
    return __all__
