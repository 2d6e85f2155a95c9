"""Design values: what each variable does at the design point, and its partial factor."""

from dataclasses import replace

from momrel.results import Coordinate, DesignValue, RunResult, VariableSummary, find_design_point

_ROUNDING = 1e-12  # An α, or a value in standard deviations, below this is only rounding error.


def find_design_values(run: RunResult) -> dict[str, DesignValue] | None:
    """Return each variable's design value, or None if the analysis has no design point."""
    if not (point := find_design_point(run.results)):
        return None
    return {name: _classify(at, run.variables[name]) for name, at in point.items()}


def add_partial_factors(run: RunResult) -> RunResult:
    """Add the design values to a run in which some variable has a characteristic value."""
    if not any(variable.characteristic for variable in run.variables.values()):
        return run
    return replace(run, design_point=find_design_values(run))


def _classify(at: Coordinate, variable: VariableSummary) -> DesignValue:
    """A load is less safe the larger its size, and a resistance the smaller, whatever its sign."""
    characteristic, zero = variable.characteristic, _ROUNDING * (variable.std or 0)
    # Where the usual and the design value differ in sign, the larger says which way it acts.
    acting = max(characteristic or variable.mean or 0.0, at.x, key=abs)
    if abs(at.alpha) <= _ROUNDING or abs(acting) <= zero:
        return DesignValue(at.x, characteristic, None, at.alpha, variable.unit)
    is_load, factor = at.alpha * acting > 0, None
    # No factor turns a value into one of the other sign, or leads to or from 0.
    if characteristic and characteristic * at.x > 0 and min(abs(characteristic), abs(at.x)) > zero:
        factor = at.x / characteristic if is_load else characteristic / at.x
    return DesignValue(
        at.x, characteristic, factor, at.alpha, variable.unit, "load" if is_load else "resistance"
    )
