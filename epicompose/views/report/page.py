"""The pieces of a self-contained HTML page. Every text is escaped here."""

import base64
import io
from collections.abc import Callable, Iterable, Sequence
from html import escape
from typing import Any

from epicompose.views.plots.style import SIZE

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff; margin: 0 }
main { max-width: 60rem; margin: 0 auto; padding: 1.5rem 1.25rem 4rem }
h1 { margin-bottom: .25rem; overflow-wrap: anywhere }
h2 { margin-top: 2.5rem; padding-bottom: .2rem; border-bottom: 1px solid #ddd }
nav a { margin-right: 1rem; color: #0072b2; white-space: nowrap; display: inline-block }
.verdict { border-left: 4px solid #0072b2; background: #f1f7fb; padding: .5rem .9rem }
.absent, .warning { border-left: 4px solid #e69f00; background: #fdf7ea; padding: .5rem .9rem }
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


def paragraph(text: str, kind: str = "") -> str:
    return f'<p class="{kind}">{escape(text)}</p>' if kind else f"<p>{escape(text)}</p>"


def wide(markup: str) -> str:
    """Our own markup, free to scroll sideways."""
    return f'<div class="wide">{markup}</div>'


def folded(summary: str, markup: str) -> str:
    return f"<details><summary>{escape(summary)}</summary>{markup}</details>"


def source(summary: str, text: str) -> str:
    return folded(summary, f"<pre>{escape(text)}</pre>")


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    def cell(value: Any) -> str:
        return escape(("–" if value != value else f"{value:.7g}") if isinstance(value, float) else str(value))

    head = "".join(f"<th>{escape(name)}</th>" for name in header)
    body = "".join("<tr>" + "".join(f"<td>{cell(value)}</td>" for value in row) + "</tr>" for row in rows)
    return wide(f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>")


def new_figure(size: tuple[float, float] = SIZE) -> Any:
    """A figure that pyplot does not know of, so that no window opens and no backend is needed."""
    from matplotlib.figure import Figure

    return Figure(figsize=size, layout="constrained")


def figure_bytes(figure: Any, kind: str) -> bytes:
    import matplotlib

    buffer, metadata = io.BytesIO(), {"svg": {"Date": None, "Creator": None}}.get(kind)
    with matplotlib.rc_context({"svg.fonttype": "path", "svg.hashsalt": "epicompose"}):
        figure.savefig(buffer, format=kind, dpi=150, metadata=metadata)
    return buffer.getvalue()


def picture(description: str, draw: Callable[[Any], Any], size: tuple[float, float] = SIZE) -> str:
    """An embedded image of what `draw` puts on a figure."""
    figure = new_figure(size)
    draw(figure)
    data = base64.b64encode(figure_bytes(figure, "svg")).decode()
    return f'<img alt="{escape(description)}" src="data:image/svg+xml;base64,{data}">'


def document(title: str, lead: str, sections: dict[str, str]) -> str:
    links = "".join(f'<a href="#section-{k}">{escape(name)}</a>' for k, name in enumerate(sections))
    body = "\n".join(
        f'<section id="section-{k}"><h2>{escape(name)}</h2>\n{markup}</section>'
        for k, (name, markup) in enumerate(sections.items())
    )
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">'
        f"<title>{escape(title)}</title><style>{_STYLE}</style></head>\n"
        f"<body><main><h1>{escape(title)}</h1>{lead}<nav>{links}</nav>\n{body}</main></body></html>\n"
    )
