"""What a figure is made of, apart from how it is drawn."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from momrel.numerics import Array, Indices, Mask

MOST_ROWS = 24  # A figure with more variables or pairs would be too tall to take in.
GUIDE, MISS = -1, -2  # The colours of a guide line and of a missed target.


class Series(NamedTuple):
    """Points drawn as a `line`, `dashed`, `dots`, `specks`, `crosses`, `band` or `rule`.

    A band's x runs forth and back. A rule crosses the whole plot at one x or one y.
    """

    kind: str
    x: Sequence[float] | Array
    y: Sequence[float] | Array
    label: str = ""
    colour: int = 0


class Plot(NamedTuple):
    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    logs: str = ""  # The axes that are logarithmic, such as "xy".
    box: tuple[float, float, float, float] | None = None  # The ends of x, then of y.
    shaded: Mask | None = None  # Cells of the box, from the bottom row up.
    caption: str = ""
    names: Sequence[tuple[float, float, str]] = ()  # Each is written beside its x and y.
    y_range: Sequence[float] = ()  # The y axis takes in these values, as well as those drawn.


class Ranges(NamedTuple):
    """A row for each name: a bar from one value to another, and a mark."""

    title: str
    label: str
    rows: Sequence[tuple[str, float | None, float | None, float | None]]
    caption: str = ""
    target: float | None = None  # Drawn as a line across the rows.
    misses: Collection[int] = ()  # The marks of these rows are crosses.
    miss_label: str = "misses the target"


Figure = Plot | Ranges


def draw_target(target: float | None) -> list[Series]:
    """Return the line of a target β, if there is one."""
    return [] if target is None else [Series("rule", [], [target], f"target β = {target:g}", GUIDE)]


def label_axis(name: str, unit: str | None) -> str:
    return f"{name} in {unit}" if unit else name


def place_ranks(ranks: Indices, count: int) -> Array:
    """Return Blom's estimate of the probability up to the values with these ranks, from 0."""
    return (ranks + 0.625) / (count + 0.25)


def plot_shares(title: str, shares: Mapping[str, float], caption: str = "") -> Ranges:
    """Draw the largest shares as bars, in percent."""
    largest = sorted(shares, key=lambda name: -shares[name])[:MOST_ROWS]
    return Ranges(title, "%", [(name, 0, 100 * shares[name], None) for name in largest], caption)
