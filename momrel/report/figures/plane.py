"""The plane of skewness and kurtosis, with each variable and the range of each transform."""

import math
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from momrel.report.figures.shapes import GUIDE, MOST_ROWS, Plot, Series
from momrel.report.pages.common import merge_entries
from momrel.results import VariableSummary
from momrel.transform.marginals import explicit_fits, fourth_moment

_LEAST_KURTOSIS: dict[str, Callable[[float], float]] = {
    "pearson": lambda skewness: 1 + skewness**2,
    "fourth-moment": fourth_moment.least_kurtosis,
    "zhao-lu": explicit_fits.least_for_zhao_lu,
    "winterstein": lambda skewness: explicit_fits.LEAST_FOR_WINTERSTEIN,
}
# The plane shows at least this skewness and kurtosis, and this multiple of any variable's.
_USUAL_SKEWNESS, _USUAL_KURTOSIS, _ROOM = 1.5, 7.0, 1.2
_POINTS = 41  # The limits are gentle curves, and the cubic's takes a search for each point.


def plot_plane(variables: Mapping[str, VariableSummary]) -> Iterator[Plot]:
    """Yield the plane, if any variable has a skewness and a kurtosis."""
    names: dict[tuple[float, float], list[str]] = {}
    for name, each in list(merge_entries(variables).items())[:MOST_ROWS]:
        if each.skewness is not None and each.kurtosis is not None:
            names.setdefault((round(each.skewness, 3), round(each.kurtosis, 3)), []).append(name)
    if not names:
        return
    skewness, kurtosis = np.array(list(names)).T
    reach = max(_USUAL_SKEWNESS, _ROOM * float(np.abs(skewness).max()))
    top = max(_USUAL_KURTOSIS, _ROOM * float(kurtosis.max()))
    across = np.linspace(-reach, reach, _POINTS)
    series = [
        Series("line", across, [least(s) for s in across.tolist()], name, colour)
        for colour, (name, least) in enumerate(_LEAST_KURTOSIS.items())
    ]
    c = np.linspace(-1, 1, _POINTS) / math.sqrt(2)  # The quadratic's coefficient of z².
    series += [
        Series("dashed", 6 * c - 4 * c**3, 3 + 48 * c**2 * (1 - c**2), "every quadratic", GUIDE),
        Series("dots", skewness, kurtosis, "variables", GUIDE),
    ]
    yield Plot(
        "Skewness and kurtosis",
        "Skewness",
        "Kurtosis",
        series,
        box=(-reach, reach, 1, top),
        caption="Each transform needs a kurtosis above its line. No distribution lies below that "
        "of pearson.",
        names=[(*place, ", ".join(there)) for place, there in names.items()],
    )
