"""Which limit states of a system fail at each of its design points."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from momrel.case.case import System
from momrel.results import Component, Coordinate, FormResult, find_result

# A limit state is 0 at a point if it has this share left of its value at the origin. A tangent
# plane only approximates its limit state, so it is allowed more.
_LEFT, _LEFT_OF_PLANE = 1e-3, 0.03


def name_modes(
    form: FormResult, system: System, components: Mapping[str, Component], uses_model: bool
) -> FormResult:
    """Add the names. A model is not run for them: its components' tangent planes stand in."""
    if not form.design_point:
        return form

    def is_zero(name: str, point: Mapping[str, Coordinate]) -> bool:
        if not (own := find_result(components[name].results, FormResult)):
            return False
        if not uses_model:
            g = system.components[name](np.array([[at.x] for at in point.values()]))
            return bool(abs(g[0]) <= _LEFT * abs(own.at_origin))
        u = form.u if point is form.design_point else np.array([at.u for at in point.values()])
        if own.beta is None or own.direction is None or len(u) != len(own.direction):
            return False
        return bool(abs(own.beta - own.direction @ u) <= _LEFT_OF_PLANE * abs(own.beta))

    points = [form.design_point, *(other.design_point for other in form.other_design_points)]
    return replace(
        form, modes=tuple(tuple(name for name in components if is_zero(name, p)) for p in points)
    )
