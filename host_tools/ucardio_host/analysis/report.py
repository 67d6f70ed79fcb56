"""One self-contained HTML page: no script, and nothing that it fetches."""

import base64
import io
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from ucardio_host import analysis
from ucardio_host.analysis.method import METHODS, Findings, Lines, Result
from ucardio_host.common.discovery import discover_within

if TYPE_CHECKING:
    from ucardio_host.analysis.figures import Plot

SIGNATURE = b"<!doctype html>\n<!-- ucardio report -->"


@dataclass(frozen=True)
class Image:
    title: str
    caption: str
    png_base64: str


@dataclass(frozen=True)
class Section:
    title: str
    summary: Lines
    images: list[Image]


def plots(findings: Findings, result: Result, detector: str | None = None) -> "Iterator[Plot]":
    """Those of one detector, or of all that ran."""
    from ucardio_host.analysis.figures import Figures

    drawers = {figures.detector: figures for figures in discover_within(METHODS, "figure", Figures)}
    for name in [detector] if detector else findings.detectors:
        if name in drawers:
            yield from drawers[name].draw(findings, result)


def section(title: str, findings: Findings, result: Result, more: Lines | None = None) -> Section:
    """Drawn at once, so that the recording need not be kept."""
    images = []
    for plot in plots(findings, result):
        png = io.BytesIO()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
            plot.figure.savefig(png, format="png", dpi=150)
        images.append(Image(plot.title, plot.caption, base64.b64encode(png.getvalue()).decode()))
    return Section(title, analysis.summarise(findings, result) + (more or []), images)


def write(path: Path, sections: list[Section]) -> None:
    import jinja2

    template = Path(__file__).with_name("report.html.jinja").read_text("utf-8")
    page = jinja2.Environment(autoescape=True).from_string(template).render(sections=sections)
    path.write_bytes(page.encode("utf-8", "replace"))
