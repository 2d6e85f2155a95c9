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
    from momrel.results import Outcome, RunResult
    from momrel.studies.bounds import BoundsResult, bounds
    from momrel.studies.calibrate import CalibrationResult, calibrate
    from momrel.studies.compare import CompareResult, compare
    from momrel.studies.design import DesignResult, design
    from momrel.studies.fit import FitResult, fit
    from momrel.studies.moments import MomentsResult, moments
    from momrel.studies.run import run
    from momrel.studies.sample import SampleResult, sample
    from momrel.studies.sweep import SweepResult, sweep
    from momrel.studies.table import each_row
    from momrel.studies.transform import TransformResult, transforms

__all__ = [
    "BoundsResult",
    "CalibrationResult",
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
    "calibrate",
    "compare",
    "design",
    "each_row",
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

_HOMES = {
    "BoundsResult": "studies.bounds",
    "CalibrationResult": "studies.calibrate",
    "Case": "case.case",
    "CaseError": "errors",
    "CompareResult": "studies.compare",
    "DesignResult": "studies.design",
    "FitResult": "studies.fit",
    "MomentsResult": "studies.moments",
    "RunResult": "results",
    "SampleResult": "studies.sample",
    "SweepResult": "studies.sweep",
    "TransformResult": "studies.transform",
    "bounds": "studies.bounds",
    "calibrate": "studies.calibrate",
    "compare": "studies.compare",
    "design": "studies.design",
    "each_row": "studies.table",
    "fit": "studies.fit",
    "load": "case.reader",
    "moments": "studies.moments",
    "run": "studies.run",
    "sample": "studies.sample",
    "sweep": "studies.sweep",
    "transforms": "studies.transform",
    "with_parameters": "case.parameters",
    "write_report": "report.formats.html",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'momrel' has no attribute {name!r}")
    from momrel.results import Views, set_views

    # Results know nothing of how they are shown, so they are told here.
    set_views(Views(_show_as_text, _show_as_html))
    return getattr(import_module(f"momrel.{_HOMES[name]}"), name)


def _show_as_text(outcome: "Outcome") -> str:
    from momrel.report import tables

    return tables(outcome, plain=True) or str(outcome.error)


def _show_as_html(outcome: "Outcome") -> str:
    from momrel.report.formats.html import fragment

    return str(fragment(outcome))


def __dir__() -> list[str]:
    return __all__
