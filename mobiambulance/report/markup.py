"""HTML that is safe by construction: a plain string is always text, and only `Html` is markup."""

from __future__ import annotations

import base64
import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape

import matplotlib
from matplotlib.figure import Figure

_VOID_TAGS = {"img", "meta", "link"}
_SVG_FONT = "Inter, system-ui, 'Segoe UI', Roboto, sans-serif"
_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff]")


class Html(str):
    """Markup. Adding to it or formatting it gives plain text again."""


@dataclass(frozen=True)
class Section:
    """A part of the page, with its anchor and its name in the navigation bar."""

    anchor: str
    name: str
    content: Sequence[Html | None]


def printable(text: str) -> str:
    """Blank the characters that neither XML nor UTF-8 can hold."""
    return _UNPRINTABLE.sub(" ", text)


def join(children: Iterable[str | None]) -> Html:
    """Join markup and text, leaving out what is None."""
    return Html(
        "".join(
            child if isinstance(child, Html) else escape(printable(child or ""))
            for child in children
        )
    )


def tag(element: str, /, *children: str | None, **attributes: str) -> Html:
    """Return an element. In an attribute's name ``_`` stands for ``-``, and a last one is cut."""
    listed = "".join(
        f' {name.rstrip("_").replace("_", "-")}="{join([value])}"'
        for name, value in attributes.items()
        if value
    )
    closing = "" if element in _VOID_TAGS else f"</{element}>"
    return Html(f"<{element}{listed}>{join(children)}{closing}")


def lead(*text: str | None) -> Html:
    return tag("p", *text, class_="lead")


def aside(*text: str) -> Html:
    return tag("p", *text, class_="quiet")


def warning(*text: str) -> Html:
    return tag("p", tag("b", "Warning. "), *text, class_="warning")


def card(title: str, *content: Html | None) -> Html:
    return tag("div", tag("h3", title), *content, class_="card")


def columns(*cards: Html | None) -> Html:
    return tag("div", *cards, class_="columns")


def tile(title: str, value: str, note: str, *, alert: bool = False) -> Html:
    """Return one headline figure."""
    content = tag("h3", title), tag("b", value), aside(note)
    return tag("div", *content, class_="tile alert" if alert else "tile")


def tiles(*each: Html | None) -> Html:
    return tag("div", *each, class_="tiles")


def table(headings: Sequence[str], rows: Iterable[Sequence[str]], *, words: int = 1) -> Html:
    """Return a table whose first ``words`` columns are words, and whose others are numbers."""

    def row(cell: str, values: Sequence[str]) -> Html:
        kinds = [""] * words + ["number"] * len(values)
        pairs = zip(values, kinds, strict=False)
        return tag("tr", *(tag(cell, value, class_=kind) for value, kind in pairs))

    head, body = tag("thead", row("th", headings)), tag("tbody", *(row("td", r) for r in rows))
    return tag("div", tag("table", head, body), class_="scroll", tabindex="0")


def figure(plot: Figure, title: str, caption: str) -> Html:
    """Return a captioned plot, as an image so that nothing in it can touch the page."""
    drawing = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "report"}):
        plot.savefig(drawing, format="svg", metadata={"Date": None, "Creator": None})
    svg = re.sub(r"(font-family: )[^;\"]+", rf"\1{_SVG_FONT}", printable(drawing.getvalue()))
    source = "data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode()
    image = tag("img", src=source, alt=f"{title} {caption}")
    return tag("figure", image, tag("figcaption", tag("b", title), " ", caption), class_="card")
