"""HTML and SVG elements. Whatever is not made here is escaped, so users' text stays text."""

from html import escape

from momrel.report.wording import harmless


class Markup(str):
    """Text that is markup already."""


def joined(*parts: str) -> Markup:
    """Join the parts, escaping those that are not markup already."""
    return Markup("".join(p if isinstance(p, Markup) else escape(harmless(p)) for p in parts))


def tag(name: str, /, *parts: str, **attributes: object) -> Markup:
    """Make an element. An attribute's underscores become hyphens, and a final one is dropped."""
    shown = {
        key.rstrip("_").replace("_", "-"): f"{value:.6g}"
        if isinstance(value, float)
        else str(value)
        for key, value in attributes.items()
    }
    listed = "".join(f' {key}="{joined(value)}"' for key, value in shown.items() if value)
    return Markup(f"<{name}{listed}>{joined(*parts)}</{name}>")
