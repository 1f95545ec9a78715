"""Readings as text for a terminal, and as HTML for a notebook and the report."""

import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from typing import NamedTuple

from epicompose.model.flat.readings import Reading

_WIDTH = 79  # columns, which any terminal has
_MOST_OF_A_TOPIC = 6  # a model with thousands of populations has a reading for each
_HELD_SPACE = "\0"  # in place of a space at which no line may break
_KEPT_ON_ONE_LINE = re.compile(r"`[^`]{1,60}`|\S+ -> \S+")
_CODE = re.compile(r"`([^`]+)`")

# Styles are inline, since a notebook keeps no style sheet. The tints are translucent, to suit a dark theme too.
_CELL = "text-align:left;vertical-align:top;padding:.3em .7em;overflow-wrap:break-word"
_SPACED = "margin-bottom:.35em"
_RULE = "border-top:1px solid rgba(128,128,128,.35)"
_DOUBT = "background:rgba(230,159,0,.18);box-shadow:inset 4px 0 #e69f00"
_HEADINGS = {"Topic": "14%", "Reading": "48%", "To change it": "38%"}


class _Topic(NamedTuple):
    """The readings of one topic that are shown, and how many are not."""

    name: str
    shown: list[Reading]
    left_out: int


def _topics(readings: Iterable[Reading], most: int | None) -> Iterator[_Topic]:
    """Where a topic is cut short, its doubtful readings are the last to go."""
    by_topic: dict[str, list[Reading]] = {}
    for reading in readings:
        by_topic.setdefault(reading.topic, []).append(reading)
    for name, members in by_topic.items():
        shown = sorted(members, key=lambda reading: not reading.doubtful)[:most]
        yield _Topic(name, shown, len(members) - len(shown))


def _runs(readings: Sequence[Reading]) -> list[list[Reading]]:
    """Neighbours that are changed in the same way, which is then said once."""
    runs: list[list[Reading]] = []
    for reading in readings:
        if runs and (runs[-1][0].change, runs[-1][0].doubtful) == (reading.change, reading.doubtful):
            runs[-1].append(reading)
        else:
            runs.append([reading])
    return runs


def summary(readings: Sequence[Reading]) -> str:
    doubts = sum(reading.doubtful for reading in readings)
    noun = "reading" if len(readings) == 1 else "readings"
    return f"{len(readings):,} {noun}, {f'{doubts:,}' if doubts else 'none'} doubtful"


def as_text(name: str, readings: Sequence[Reading], in_full: bool = False, more: str = "to_dataframe()") -> str:
    """`more` names what shows the readings that are left out."""
    lines = _wrapped(f"{name}: {summary(readings)}", "", "  ")
    for topic in _topics(readings, None if in_full else _MOST_OF_A_TOPIC):
        lines += ["", *_wrapped(topic.name.capitalize(), "", "")]
        for run in _runs(topic.shown):
            for reading in run:
                if reading.doubtful:
                    lines += _wrapped(f"DOUBTFUL: {reading.statement}", "  ! ", "  ! ")
                else:
                    lines += _wrapped(reading.statement, "  - ", "    ")
            lines += _wrapped(run[0].change, "    To change: ", "      ")
        if topic.left_out:
            lines.append(f"  ... and {topic.left_out:,} more, which {more} lists.")
    return "\n".join(lines)


def _wrapped(text: str, first: str, later: str) -> list[str]:
    """Lines that start so. A file's text cannot steer the terminal, since nothing unprintable is kept."""
    printable = "".join(character if character.isprintable() else " " for character in text)
    held = _KEPT_ON_ONE_LINE.sub(lambda match: match[0].replace(" ", _HELD_SPACE), printable)
    lines = textwrap.wrap(held, _WIDTH, initial_indent=first, subsequent_indent=later, break_on_hyphens=False)
    return [line.replace(_HELD_SPACE, " ") for line in lines]


def as_table(readings: Sequence[Reading]) -> str:
    """An HTML table, in which every text is escaped."""
    headings = "".join(f'<th style="{_CELL};width:{share}">{heading}</th>' for heading, share in _HEADINGS.items())
    rows = [row for topic in _topics(readings, _MOST_OF_A_TOPIC) for row in _rows(topic)]
    # The classes keep a notebook from typesetting what lies between two dollar signs.
    return (
        '<table class="tex2jax_ignore mathjax_ignore" style="border-collapse:collapse;table-layout:fixed;width:100%">'
        f"<thead><tr>{headings}</tr></thead><tbody>{''.join(rows)}</tbody></table>"
    )


def _rows(topic: _Topic) -> Iterator[str]:
    """A row for each run of readings. The first also names the topic."""
    cells = [_cells(run) for run in _runs(topic.shown)]
    if topic.left_out:
        text = f"… and {topic.left_out:,} more, which <code>explain(model).to_dataframe()</code> lists."
        cells.append(f'<td colspan="2" style="{_CELL}">{text}</td>')
    heading = f'<th rowspan="{len(cells)}" style="{_CELL}">{escape(topic.name.capitalize())}</th>'
    yield f'<tr style="{_RULE}">{heading}{cells[0]}</tr>'
    yield from (f"<tr>{row}</tr>" for row in cells[1:])


def _cells(run: Sequence[Reading]) -> str:
    mark = "<strong>Doubtful.</strong> " if run[0].doubtful else ""
    style = f"{_CELL};{_DOUBT}" if run[0].doubtful else _CELL
    statements = "".join(f'<div style="{_SPACED}">{mark}{_markup(reading.statement)}</div>' for reading in run)
    return f'<td style="{style}">{statements}</td><td style="{_CELL};font-size:.9em">{_markup(run[0].change)}</td>'


def _markup(text: str) -> str:
    return _CODE.sub(r"<code>\1</code>", escape(text).replace(" -&gt; ", "&#160;→&#160;"))
