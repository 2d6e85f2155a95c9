"""The modes of a case's random fields, and the description of its vectors for results."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np

from momrel.case.case import Case
from momrel.errors import CaseError
from momrel.numerics import Array
from momrel.options import Options
from momrel.results import VectorSummary
from momrel.transform.dependence.mixing import Factor
from momrel.warnings import Caution

if TYPE_CHECKING:
    from momrel.transform.dependence.modes import Modes


class FieldTuning:
    """Thresholds for warning of a random field, or refusing it."""

    # Correlations are printed to four decimals, so a larger error gets a warning.
    accuracy = 1e-4
    # A field whose correlations must change by more is not the declared one.
    repairable = 0.05
    # In scales of fluctuation. Within a longer cell the field varies too much for one point.
    longest_cell = 0.5


def factor_fields(
    case: Case, normal_matrix: Array, options: Options
) -> tuple[Factor, dict[str, "Modes"], list[Caution]]:
    """Return the map from u to z of a case with fields, the modes of each, and any warnings."""
    from momrel.transform.dependence.modes import WithFields, find_modes

    if options.sampler == "factor":
        raise CaseError(
            f"the field {case.fields[0].name} does not come from one common factor; use "
            "--sampler cholesky"
        )
    found = {v.name: find_modes(normal_matrix[v.rows, v.rows]) for v in case.fields}
    factor = WithFields(normal_matrix, [(v.rows, found[v.name]) for v in case.fields])
    return factor, found, list(_check(case, normal_matrix, found, options.repair))


def _check(
    case: Case, normal_matrix: Array, found: Mapping[str, "Modes"], repair: bool
) -> Iterator[Caution]:
    """Warn of cells that are too long, and of a kernel that the marginal cannot follow."""
    for vector in case.fields:
        assert vector.field
        name, (length, scale, kernel) = vector.name, vector.field
        if length / vector.size > FieldTuning.longest_cell * scale:
            yield Caution(
                "field-coarse",
                f"the cells of {name} are {length / vector.size:.4g} long, which is more than half "
                f"its scale of fluctuation {scale:.4g}, so the answer depends on their number; "
                f"give it {np.ceil(length / scale / FieldTuning.longest_cell):,.0f} points or more",
            )
        if found[name].error_bound <= FieldTuning.accuracy:
            continue
        weights = found[name].weights
        miss = np.abs(weights @ weights.T - normal_matrix[vector.rows, vector.rows]).max()
        cause = (
            f"with this marginal and correlation_type, the {kernel} kernel of {name} is met only "
            f"to {miss:.2g} in normal space"
        )
        if miss > FieldTuning.repairable and not repair:
            raise CaseError.advising(
                cause,
                "use correlation_type: normal, or accept the nearby field with --repair",
                case.variables[vector.start].line,
            )
        if miss > FieldTuning.accuracy:
            yield Caution("correlation-approximate", f"{cause}; correlation_type: normal is exact")


def name_axes(case: Case, modes: Mapping[str, "Modes"]) -> list[str]:
    """Return a name for each u: that of its variable, or `su.mode1` and so on for a field."""
    names = case.names
    for vector in reversed(case.fields):
        count = modes[vector.name].shapes.shape[1]
        names[vector.rows] = [f"{vector.name}.mode{k}" for k in range(1, count + 1)]
    return names


def find_owners(case: Case, modes: Mapping[str, "Modes"]) -> list[int]:
    """Return the index of the variable to which each u belongs. A field's first point has all."""
    owners = list(range(len(case.variables)))
    for vector in reversed(case.fields):
        owners[vector.rows] = [vector.start] * modes[vector.name].shapes.shape[1]
    return owners


def summarise_vectors(case: Case, modes: Mapping[str, "Modes"]) -> dict[str, VectorSummary] | None:
    """Describe each vector and field, or return None if the case has neither."""
    summaries = {}
    for name, _, size, field in case.vectors:
        summaries[name] = VectorSummary(size)
        if field:
            kept, lost = modes[name].shapes.shape[1], modes[name].lost_variance
            summaries[name] = VectorSummary(size, *field, kept, lost)
    return summaries or None
