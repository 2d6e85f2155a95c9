"""Figures as inline SVG. They are simple, and so a report needs no plotting package."""

import math
from collections.abc import Iterator

import numpy as np

from momrel.numerics import Array, Mask
from momrel.report.figures.shapes import Figure, Plot, Ranges, Series
from momrel.report.formats.markup import Markup, tag

# Okabe and Ito's colours stay apart for colour-blind readers. The last, at −1, is for guides.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#666666")
_KEYS = {"line": "━", "dashed": "┅", "rule": "┅", "dots": "●", "band": "░"}
# These pixels give the width, the frame's edges, the room for labels below, and a bar's height.
_WIDTH, _LEFT, _RIGHT, _TOP, _BELOW, _ROW = 400, 66, 384, 10, 44, 22


def _colour(index: int) -> str:
    return _COLOURS[index % (len(_COLOURS) - 1) if index >= 0 else -1]


class _Axis:
    """A map from values to the pixels between `start` and `end`."""

    def __init__(
        self, values: Array, start: float, end: float, log: bool = False, margin: float = 0.04
    ) -> None:
        self._start, self._end, self._log = start, end, log
        known = (scaled := self._scaled(values))[np.isfinite(scaled)]
        low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 1.0)
        pad = margin * (high - low) if high - low > 1e-9 * abs(high) else 0.05 * abs(high) or 1.0
        self._low, self._high = low - pad, high + pad

    @np.errstate(all="ignore")
    def _scaled(self, values: object) -> Array:
        return np.log10(np.asarray(values, float)) if self._log else np.asarray(values, float)

    def __call__(self, values: object) -> Array:
        share = (self._scaled(values) - self._low) / (self._high - self._low)
        return np.asarray(self._start + np.clip(share, -20, 20) * (self._end - self._start))

    def ticks(self) -> list[tuple[float, str]]:
        """Return the pixel and the label of each round value on the axis."""
        low, high = self._low, self._high
        if self._log and high - low > 0.8:
            leads = (1, 2, 5) if high - low < 2 else (1,)
            powers = range(math.floor(low), math.ceil(high) + 1, 1 + int(high - low) // 6)
            values = [lead * 10.0**power for power in powers for lead in leads]
        else:
            low, high = (10**low, 10**high) if self._log else (low, high)
            unit = 10.0 ** math.floor(math.log10((high - low) / 5))
            step = next(unit * m for m in (1, 2, 5, 10) if unit * m >= (high - low) / 6)
            values = [k * step for k in range(math.ceil(low / step), math.floor(high / step) + 1)]
        inside = (v for v in values if self._low <= self._scaled(v) <= self._high)
        return [(float(self(v)), _label(v)) for v in inside]


def _label(value: float) -> str:
    if value == 0 or 1e-3 <= abs(value) < 1e5:
        return f"{value:z.8g}"
    digits, power = f"{value:.6e}".split("e")
    return f"{digits.rstrip('0').rstrip('.')}e{int(power)}"


def figure(drawn: Figure) -> Markup:
    """Draw a figure with its title, key and caption."""
    height, parts = _draw_ranges(drawn) if isinstance(drawn, Ranges) else _draw_plot(drawn)
    named = [] if isinstance(drawn, Ranges) else [series for series in drawn.series if series.label]
    keys = (
        tag("span", tag("b", _KEYS[s.kind], style=f"color:{_colour(s.colour)}"), f"\xa0{s.label} ")
        for s in named
    )
    picture = tag(
        "svg", *parts, viewBox=f"0 0 {_WIDTH} {height}", role="img", aria_label=drawn.title
    )
    return tag("figure", tag("h3", drawn.title), picture, tag("figcaption", *keys, drawn.caption))


def _draw_frame(x: _Axis, left: float, bottom: float, label: str) -> Iterator[Markup]:
    for at, name in x.ticks():
        yield tag("path", class_="grid", d=f"M{at:.1f} {_TOP}V{bottom}")
        yield tag("text", name, x=at, y=bottom + 16, text_anchor="middle")
    yield tag("rect", class_="frame", x=left, y=_TOP, width=_RIGHT - left, height=bottom - _TOP)
    yield tag("text", label[:50], x=(left + _RIGHT) / 2, y=bottom + 36, text_anchor="middle")


def _draw_plot(plot: Plot) -> tuple[int, list[Markup]]:
    """Return the height of a plot and its elements."""
    width = _RIGHT - _LEFT
    bottom = _TOP + (height := width if plot.box else 200)
    xs, ys = (np.concatenate([[], *(series[k] for series in plot.series)]) for k in (1, 2))
    margin = 0 if plot.box else 0.04
    x = _Axis(np.array(plot.box[:2]) if plot.box else xs, _LEFT, _RIGHT, "x" in plot.logs, margin)
    y = _Axis(np.array(plot.box[2:]) if plot.box else ys, bottom, _TOP, "y" in plot.logs, margin)
    parts = list(_draw_frame(x, _LEFT, bottom, plot.x_label))
    for at, name in y.ticks():
        parts.append(tag("path", class_="grid", d=f"M{_LEFT} {at:.1f}H{_RIGHT}"))
        parts.append(tag("text", name, x=_LEFT - 5, y=at + 4, text_anchor="end"))
    turned = f"translate(11 {_TOP + height / 2}) rotate(-90)"
    parts.append(tag("text", plot.y_label[:30], transform=turned, text_anchor="middle"))
    drawn = [] if plot.shaded is None else [_draw_shading(plot.shaded, bottom)]
    drawn += (_draw_series(series, x, y, bottom) for series in plot.series)
    area = f"{_LEFT} {_TOP} {width} {height}"  # An inner svg element clips to this.
    parts.append(tag("svg", *drawn, x=_LEFT, y=_TOP, width=width, height=height, viewBox=area))
    return bottom + _BELOW, parts


def _draw_shading(cells: Mask, bottom: float) -> Markup:
    """Shade the true cells, with one rectangle for each run of them in a row."""
    size, runs = (_RIGHT - _LEFT) / len(cells), []
    for row, filled in enumerate(cells):
        edges = np.flatnonzero(np.diff(filled, prepend=False, append=False))
        runs += [f"M{start} {row}H{end}v1H{start}z" for start, end in edges.reshape(-1, 2)]
    placed = f"matrix({size} 0 0 {-size} {_LEFT} {bottom})"
    return tag("path", fill=_COLOURS[1], fill_opacity=0.2, transform=placed, d="".join(runs))


def _draw_series(series: Series, x: _Axis, y: _Axis, bottom: float) -> Markup:
    colour, across, up = _colour(series.colour), x(series.x).tolist(), y(series.y).tolist()
    if series.kind == "rule":
        path = f"M{across[0]:.1f} {_TOP}V{bottom}" if across else f"M{_LEFT} {up[0]:.1f}H{_RIGHT}"
    else:
        steps, joined = [], False
        for a, b in zip(across, up, strict=True):
            if known := math.isfinite(a + b):
                steps.append(
                    f"M{a:.1f} {b:.1f}h0"
                    if series.kind == "dots"
                    else f"{'L' if joined else 'M'}{a:.1f} {b:.1f}"
                )
            joined = known
        path = "".join(steps)
    styles: dict[str, dict[str, object]] = {
        "dots": {"stroke_width": 9 if len(up) == 1 else 4.5, "stroke_linecap": "round"},
        "line": {"stroke_width": 1.8},
        "band": {"stroke": "none", "fill": colour, "fill_opacity": 0.18},
    }
    style = styles.get(series.kind, {"stroke_width": 1.3, "stroke_dasharray": "5 3"})
    return tag("path", **{"fill": "none", "stroke": colour, "d": path, **style})


def _draw_ranges(ranges: Ranges) -> tuple[int, list[Markup]]:
    left = 24 + 7 * min(18, max((len(row[0]) for row in ranges.rows), default=0))
    bottom = _TOP + _ROW * len(ranges.rows) + 6
    x = _Axis(
        np.array([value for row in ranges.rows for value in row[1:]], dtype=float), left, _RIGHT
    )
    parts = list(_draw_frame(x, left, bottom, ranges.label))
    for k, (name, low, high, mark) in enumerate(ranges.rows):
        at, short = _TOP + 3 + _ROW * (k + 0.5), name if len(name) <= 18 else f"{name[:17]}…"
        parts.append(tag("text", short, x=left - 6, y=at + 4, text_anchor="end"))
        if low is not None and high is not None:
            bar = f"M{x(low):.1f} {at}H{x(high):.1f}"
            parts.append(
                tag("path", stroke=_COLOURS[0], stroke_opacity=0.6, stroke_width=12, d=bar)
            )
        if mark is not None:
            parts.append(tag("circle", fill=_COLOURS[1], cx=float(x(mark)), cy=at, r=4.5))
    return bottom + _BELOW, parts
