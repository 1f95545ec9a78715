"""The pieces of a self-contained HTML page. Every text is escaped here, and `markup` is our own HTML."""

import base64
import io
import math
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import TYPE_CHECKING, Literal

from epicompose.views.plots.style import SIZE, Size

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DPI = 150
_DIGITS_IN_A_TABLE = 7

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff; margin: 0 }
main { max-width: 60rem; margin: 0 auto; padding: 1.5rem 1.25rem 4rem }
h1 { margin-bottom: .25rem; overflow-wrap: anywhere }
h2 { margin-top: 2.5rem; padding-bottom: .2rem; border-bottom: 1px solid #ddd }
nav a { margin-right: 1rem; color: #0072b2; white-space: nowrap; display: inline-block }
.verdict { border-left: 4px solid #0072b2; background: #f1f7fb; padding: .5rem .9rem }
.absent, .warning { border-left: 4px solid #e69f00; background: #fdf7ea; padding: .5rem .9rem }
.failed { border-left: 4px solid #d55e00; background: #fcf0e8; padding: .5rem .9rem }
.note { color: #555; font-size: .9rem }
.wide { overflow-x: auto; overflow-y: hidden; padding: .5rem 0 }
.wide > svg, img { display: block; margin: 0 auto; max-width: 100%; height: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .25rem .8rem; border-bottom: 1px solid #e3e3e3; text-align: left; vertical-align: top }
math { font-size: 1.1em }
summary { cursor: pointer; color: #0072b2; margin: .5rem 0 }
pre { background: #f6f6f6; padding: .75rem; white-space: pre-wrap; overflow-wrap: anywhere; font-size: .85rem }
@media print { h2 { break-after: avoid } nav { display: none } }
"""
_HEAD = (
    '<meta charset="utf-8">'
    '<meta name="viewport" content="width=device-width, initial-scale=1">'
    '<link rel="icon" href="data:,">'  # or the browser would ask for one
)


def paragraph(text: str, kind: Literal["verdict", "note", "warning", "absent", "failed"] | None = None) -> str:
    if kind is None:
        return f"<p>{escape(text)}</p>"
    return f'<p class="{kind}">{escape(text)}</p>'


def wide(markup: str) -> str:
    """Free to scroll sideways."""
    return f'<div class="wide">{markup}</div>'


def folded(summary: str, markup: str) -> str:
    """Hidden until the reader opens it."""
    return f"<details><summary>{escape(summary)}</summary>{markup}</details>"


def source(summary: str, text: str) -> str:
    """Text to copy, folded."""
    return folded(summary, f"<pre>{escape(text)}</pre>")


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    body = "".join(_table_row("td", cells) for cells in rows)
    return wide(f"<table><thead>{_table_row('th', header)}</thead><tbody>{body}</tbody></table>")


def _table_row(tag: str, cells: Sequence[object]) -> str:
    content = "".join(f"<{tag}>{escape(_cell_text(cell))}</{tag}>" for cell in cells)
    return f"<tr>{content}</tr>"


def _cell_text(value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    if math.isnan(value):
        return "–"
    return f"{value:.{_DIGITS_IN_A_TABLE}g}"


def new_figure(size: Size = SIZE) -> "Figure":
    """A figure that pyplot does not know of, so that no window opens and no backend is needed."""
    from matplotlib.figure import Figure

    return Figure(figsize=size, layout="constrained")


def figure_bytes(figure: "Figure", kind: str) -> bytes:
    """A figure in the format `kind`: "svg", "png" or "pdf"."""
    import matplotlib

    buffer = io.BytesIO()
    # Text as outlines needs no font. With a fixed salt and no date, the same figure gives the same bytes.
    metadata = {"Date": None, "Creator": None} if kind == "svg" else None
    with matplotlib.rc_context({"svg.fonttype": "path", "svg.hashsalt": "epicompose"}):
        figure.savefig(buffer, format=kind, dpi=_DPI, metadata=metadata)
    return buffer.getvalue()


def picture(description: str, figure: "Figure") -> str:
    """A figure as an embedded image."""
    data = base64.b64encode(figure_bytes(figure, "svg")).decode()
    return f'<img alt="{escape(description)}" src="data:image/svg+xml;base64,{data}">'


def document(title: str, lead: str, sections: Mapping[str, str]) -> str:
    """The whole page, from the markup of its lead and of each section by its heading."""
    links = ""
    blocks = []
    for number, (heading, markup) in enumerate(sections.items()):
        links += f'<a href="#section-{number}">{escape(heading)}</a>'
        blocks.append(f'<section id="section-{number}"><h2>{escape(heading)}</h2>\n{markup}</section>')
    body = "\n".join(blocks)
    return (
        "<!DOCTYPE html>\n"
        f'<html lang="en"><head>{_HEAD}<title>{escape(title)}</title><style>{_STYLE}</style></head>\n'
        f"<body><main><h1>{escape(title)}</h1>{lead}<nav>{links}</nav>\n{body}</main></body></html>\n"
    )
