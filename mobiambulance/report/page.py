"""The sections, styles, script and data of a report, joined into one page."""

from __future__ import annotations

import base64
import hashlib
import json
from datetime import datetime
from importlib.resources import files
from zoneinfo import ZoneInfo

from mobiambulance import __version__
from mobiambulance.report.contents import COMMANDS, Contents
from mobiambulance.report.markup import Html, Section, join, tag
from mobiambulance.report.payload import map_payload
from mobiambulance.report.sections.freeway import freeway
from mobiambulance.report.sections.people import people
from mobiambulance.report.sections.policies import policies
from mobiambulance.report.sections.quality import quality
from mobiambulance.report.sections.situation import situation

_SCRIPTS = ("data.js", "symbols.js", "viewport.js", "map.js", "panel.js", "main.js")


def make_sections(contents: Contents) -> list[Section]:
    """Return the sections that the stored stages allow, the most urgent first."""
    makers = situation, people, policies, freeway, quality
    return [section for make in makers if (section := make(contents))]


def render_page(contents: Contents, sections: list[Section], title: str, note: str) -> str:
    """Return the page. Its content security policy lets it run its own script and fetch nothing."""
    script = "\n".join(map(_asset, _SCRIPTS))
    script_hash = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = (
        "default-src 'none'; base-uri 'none'; form-action 'none'; img-src data:; "
        f"style-src 'unsafe-inline'; script-src 'sha256-{script_hash}'"
    )
    # With no "<" left, no name in the data can end the script element.
    data = json.dumps(map_payload(contents), allow_nan=False).replace("<", "\\u003c")
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=policy),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("link", rel="icon", href="data:,"),
        tag("title", title),
        tag("style", Html(_asset("page.css"))),
    )
    body = tag(
        "body",
        _header(contents, sections, title),
        tag("p", note, class_="notice") if note else None,
        tag("main", *(tag("section", *each.content, id=each.anchor) for each in sections)),
        _footer(contents),
        tag("script", Html(data), type="application/json", id="data"),
        tag("script", Html(script), type="module"),
    )
    return f"<!doctype html>\n{tag('html', head, body, lang='en')}\n"


def _asset(name: str) -> str:
    return files("mobiambulance.report").joinpath("assets", name).read_text("utf-8")


def _header(contents: Contents, sections: list[Section], title: str) -> Html:
    links = (tag("a", section.name, href=f"#{section.anchor}") for section in sections)
    day = ""
    if contents.now_s is not None:
        day = f"{datetime.fromtimestamp(contents.now_s, ZoneInfo(contents.timezone)).date()} · "
    zone = tag("p", f"{day}{contents.timezone} time")
    return tag("header", tag("div", tag("h1", title), zone, tag("nav", *links)))


def _footer(contents: Contents) -> Html:
    to_run = [
        join([" ", tag("code", f"mobiambulance {COMMANDS[stage]}")]) for stage in contents.missing
    ]
    return tag(
        "footer",
        tag("p", "Not run yet, and so not shown:", *to_run) if to_run else None,
        tag(
            "p",
            "This is decision support, not a certified dispatch system. Closures are inferred from "
            "traffic and can be wrong: confirm them on the ground.",
        ),
        tag(
            "p",
            f"Made by MobiAmbulance {__version__}. Figures 1 to 4 follow Yan et al., "
            "“MobiAmbulance”. Map data from OpenStreetMap is © OpenStreetMap contributors, under "
            "the Open Database License.",
        ),
    )
