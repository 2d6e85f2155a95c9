"""Figures as inline SVG. They are simple, and so a report needs no plotting package."""

import math
import textwrap
from collections.abc import Iterator, Sequence
from unicodedata import east_asian_width

import numpy as np

from momrel.numerics import Array, Mask
from momrel.report.figures.shapes import GUIDE, MISS, Figure, Plot, Ranges, Series, draw_target
from momrel.report.formats.markup import Markup, tag

# Okabe and Ito's colours stay apart for colour-blind readers.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
_FIXED_COLOURS = {GUIDE: "#666666", MISS: "#b3261e"}
_KEYS = {"line": "━", "dashed": "┅", "rule": "┅", "dots": "●", "crosses": "✕", "band": "░"}
# In pixels: the width, the frame's right and top edges, and the height of a plot and a bar.
_WIDTH, _RIGHT, _TOP, _HEIGHT, _ROW = 400, 390, 10, 180, 19
# In pixels: the height of a line of text, and the largest mean width of a letter in usual fonts.
_LINE, _LETTER = 15, 8.3
_WIDEST_NAME = 20  # A longer name of a row goes on in another line.
_CROSS = "m-4 -4l8 8m0 -8l-8 8"


def _colour(index: int) -> str:
    return _FIXED_COLOURS.get(index) or _COLOURS[index % len(_COLOURS)]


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
    if isinstance(drawn, Ranges):
        height, parts = _draw_ranges(drawn)
        missed = [Series("crosses", [], [], drawn.miss_label, MISS)] * bool(drawn.misses)
        named = [*draw_target(drawn.target), *missed]
    else:
        (height, parts), named = _draw_plot(drawn), [each for each in drawn.series if each.label]
    keys = (
        tag("span", tag("b", _KEYS[s.kind], style=f"color:{_colour(s.colour)}"), f"\xa0{s.label} ")
        for s in named
    )
    caption = tag("div", drawn.caption) if drawn.caption else ""
    picture = tag(
        "svg", *parts, viewBox=f"0 0 {_WIDTH} {height:g}", role="img", aria_label=drawn.title
    )
    return tag("figure", tag("h3", drawn.title), picture, tag("figcaption", *keys, caption))


def _wrap(text: str, room: float) -> list[str]:
    """Break a label into lines that fit a width in pixels."""
    return textwrap.wrap(text, int(room / _measure(text) * len(text))) if text else []


def _measure(text: str) -> float:
    """Return the pixels that a text may need. Capitals and East Asian letters are wider."""
    shares = (1.7 if east_asian_width(c) in "WF" else 1.35 if c.isupper() else 1 for c in text)
    return _LETTER * sum(shares)


def _draw_frame(x: _Axis, left: float, bottom: float, label: str) -> tuple[float, list[Markup]]:
    """Return the height of the whole figure, and its frame with the axis below it."""
    parts, taken = [], 0.0
    for at, name in x.ticks():
        parts.append(tag("path", class_="grid", d=f"M{at:.1f} {_TOP}V{bottom}"))
        half = _measure(name) / 2
        if taken <= at - half and at + half <= _WIDTH:  # Otherwise it would be cut or overlap.
            parts.append(tag("text", name, x=at, y=bottom + 16, text_anchor="middle"))
            taken = at + half
    parts.append(
        tag("rect", class_="frame", x=left, y=_TOP, width=_RIGHT - left, height=bottom - _TOP)
    )
    end = bottom + 20
    for text in _wrap(label, _RIGHT - left):
        end += _LINE
        parts.append(tag("text", text, x=(left + _RIGHT) / 2, y=end, text_anchor="middle"))
    return end + 6, parts


def _draw_plot(plot: Plot) -> tuple[float, list[Markup]]:
    """Return the height of a plot and its elements. The left margin is as wide as its labels."""
    xs, ys = (np.concatenate([[], *(series[k] for series in plot.series)]) for k in (1, 2))
    ys = np.append(ys, plot.y_range)
    xs, ys = (np.array(plot.box[:2]), np.array(plot.box[2:])) if plot.box else (xs, ys)
    margin, y_label = 0 if plot.box else 0.04, _wrap(plot.y_label, _HEIGHT)
    names = [name for _, name in _Axis(ys, 0, 1, "y" in plot.logs, margin).ticks()]
    left = round(_LINE * len(y_label) + max(map(_measure, names), default=0) + 12)
    width = _RIGHT - left
    bottom = _TOP + (height := _HEIGHT if plot.shaded is None else width)
    x = _Axis(xs, left, _RIGHT, "x" in plot.logs, margin)
    y = _Axis(ys, bottom, _TOP, "y" in plot.logs, margin)
    end, parts = _draw_frame(x, left, bottom, plot.x_label)
    for at, name in y.ticks():
        parts.append(tag("path", class_="grid", d=f"M{left} {at:.1f}H{_RIGHT}"))
        parts.append(tag("text", name, x=left - 5, y=at + 4, text_anchor="end"))
    for number, text in enumerate(y_label, 1):
        turned = f"translate({_LINE * number - 1} {_TOP + height / 2}) rotate(-90)"
        parts.append(tag("text", text, transform=turned, text_anchor="middle"))
    drawn = [] if plot.shaded is None else [_draw_shading(plot.shaded, left, bottom)]
    drawn += (_draw_series(series, x, y, bottom) for series in plot.series)
    area = f"{left} {_TOP} {width} {height}"  # An inner svg element clips to this.
    parts.append(tag("svg", *drawn, x=left, y=_TOP, width=width, height=height, viewBox=area))
    parts += _draw_names([(float(x(a)), float(y(b)), n) for a, b, n in plot.names], left, bottom)
    return end, parts


def _draw_names(
    names: Sequence[tuple[float, float, str]], left: float, bottom: float
) -> Iterator[Markup]:
    """Write each name within the frame on the nearest free line, with a leader to its pixel."""
    taken: list[tuple[float, float, float]] = []
    for x, y, name in names:
        text = _wrap(name, _WIDEST_NAME * _LETTER)[0]
        text += "…" * (text != name)
        width = _measure(text)
        start = x + _LINE if x + _LINE + width < _RIGHT else max(left, x - _LINE - width)
        free = (
            at
            for at in range(_TOP + _LINE, round(bottom), _LINE)
            if not any(at == row and start < b and a < start + width for row, a, b in taken)
        )
        at = min(free, key=lambda at: abs(at - y + _LINE / 2), default=round(y))
        taken.append((at, start, start + width))
        near, anchor = (start, "start") if start > x else (start + width, "end")
        yield tag("path", class_="frame", d=f"M{x:.1f} {y:.1f}L{near:.1f} {at - 4}")
        yield tag("text", text, class_="name", x=near, y=at, text_anchor=anchor)


def _draw_shading(cells: Mask, left: float, bottom: float) -> Markup:
    """Shade the true cells, with one rectangle for each run of them in a row."""
    size, runs = (_RIGHT - left) / len(cells), []
    for row, filled in enumerate(cells):
        edges = np.flatnonzero(np.diff(filled, prepend=False, append=False))
        runs += [f"M{start} {row}H{end}v1H{start}z" for start, end in edges.reshape(-1, 2)]
    placed = f"matrix({size} 0 0 {-size} {left} {bottom})"
    return tag("path", fill=_COLOURS[1], fill_opacity=0.2, transform=placed, d="".join(runs))


def _draw_series(series: Series, x: _Axis, y: _Axis, bottom: float) -> Markup:
    colour, across, up = _colour(series.colour), x(series.x).tolist(), y(series.y).tolist()
    if series.kind == "rule":
        path = f"M{across[0]:.1f} {_TOP}V{bottom}" if across else f"M0 {up[0]:.1f}H{_RIGHT}"
    else:
        steps, joined = [], False
        mark = {"dots": "h0", "specks": "h0", "crosses": _CROSS}.get(series.kind, "")
        for a, b in zip(across, up, strict=True):
            if known := math.isfinite(a + b):
                steps.append(f"{'L' if joined and not mark else 'M'}{a:.1f} {b:.1f}{mark}")
            joined = known
        path = "".join(steps)
    styles: dict[str, dict[str, object]] = {
        "dots": {"stroke_width": 9 if len(up) == 1 else 4.5, "stroke_linecap": "round"},
        "specks": {"stroke_width": 2.2, "stroke_linecap": "round"},
        "crosses": {"stroke_width": 2},
        "line": {"stroke_width": 1.8},
        "band": {"stroke": "none", "fill": colour, "fill_opacity": 0.18},
    }
    style = styles.get(series.kind, {"stroke_width": 1.3, "stroke_dasharray": "5 3"})
    return tag("path", **{"fill": "none", "stroke": colour, "d": path, **style})


def _draw_ranges(ranges: Ranges) -> tuple[float, list[Markup]]:
    names = [_wrap(row[0], _WIDEST_NAME * _LETTER) or [""] for row in ranges.rows]
    left = round(12 + max((_measure(text) for lines in names for text in lines), default=0))
    values = [ranges.target, *(value for row in ranges.rows for value in row[1:])]
    x, top, drawn = _Axis(np.array(values, dtype=float), left, _RIGHT), _TOP + 3.0, []
    for number, (lines, (_, low, high, mark)) in enumerate(zip(names, ranges.rows, strict=True)):
        at = top + (_ROW + _LINE * (len(lines) - 1)) / 2
        for k, text in enumerate(lines):
            drawn.append(
                tag("text", text, x=left - 6, y=top + _LINE * (k + 1) - 1, text_anchor="end")
            )
        top += 2 * (at - top)
        if low is not None and high is not None and math.isfinite(low + high):
            bar = f"M{x(low):.1f} {at}H{x(high):.1f}"
            drawn.append(
                tag("path", stroke=_COLOURS[0], stroke_opacity=0.6, stroke_width=12, d=bar)
            )
        if mark is None or not math.isfinite(mark):
            continue
        if number in ranges.misses:
            cross = f"M{x(mark):.1f} {at}{_CROSS}"
            drawn.append(tag("path", stroke=_colour(MISS), stroke_width=2.5, d=cross))
        else:
            drawn.append(tag("circle", fill="#1a1a1a", cx=float(x(mark)), cy=at, r=3.5))
    if ranges.target is not None:
        drawn.append(_draw_series(Series("rule", [ranges.target], [], "", GUIDE), x, x, top + 3))
    end, frame = _draw_frame(x, left, top + 3, ranges.label)
    return end, [*frame, *drawn]
