"""Rows of text as they are laid out, within a width, and their plain and HTML forms."""

import html
import itertools
import re
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

SCREEN = 80
NO_MATH = "tex2jax_ignore mathjax_ignore"  # or a notebook would typeset what is between two $
_WITH_ERROR = re.compile(r"(\S+) (\(\S+\))")
_KEPT_TOGETHER = 12


class Row(NamedTuple):
    """A line of cells. One cell alone is a heading across all columns."""

    cells: list[str]
    indented: bool = False
    keeps_next: bool = False  # no page may end after it

    @property
    def is_heading(self) -> bool:
        return len(self.cells) == 1


def under_headings(headings: Sequence[str], rows: Sequence[list[str]]) -> list[Row]:
    """Each run of rows under its heading, unless that is empty."""
    out = []
    for heading, run in itertools.groupby(zip(headings, rows, strict=True), lambda own: own[0]):
        own = [cells for _, cells in run]
        out += [Row([heading], keeps_next=True)] * bool(heading)
        short = bool(heading) and len(own) <= _KEPT_TOGETHER
        out += [Row(cells, bool(heading), short and i < len(own)) for i, cells in enumerate(own, 1)]
    return out


def wrapped(text: str, width: int, indent: str = "") -> list[str]:
    """Lines that break at spaces, and within a word only if no line could hold it."""
    return textwrap.wrap(
        text, width, subsequent_indent=indent, break_on_hyphens=False,
        break_long_words=any(len(word) + len(indent) > width for word in text.split()),
    ) or [""]  # fmt: skip


@dataclass(frozen=True)
class Sheet:
    """The columns in ``left`` hold labels, and the others are aligned right."""

    title: str
    header: list[list[str]]
    rows: list[Row]
    left: tuple[int, ...] = (0,)

    def widths(self, measure: Callable[[str], float] = len) -> list[float]:
        """The widest cell of each column."""
        body = [
            [" " * row.indented + row.cells[0], *row.cells[1:]]
            for row in self.rows
            if not row.is_heading
        ]
        return [max(map(measure, column)) for column in zip(*self.header, *body, strict=True)]

    def _with_narrow_header(self, least: int) -> "Sheet":
        if len(self.header) != 1:
            return self
        cells = [[self.header[0][0]]] + [
            wrapped(cell, int(np.clip(max(map(len, cell.split()), default=0), least, 24)))[::-1]
            for cell in self.header[0][1:]
        ]
        lines = list(map(list, itertools.zip_longest(*cells, fillvalue="")))
        return replace(self, header=lines[::-1])

    def _with_errors_below(self) -> "Sheet":
        rows = []
        for row in self.rows:
            found = [_WITH_ERROR.fullmatch(cell) for cell in row.cells[1:]]
            if any(found):
                above = [m[1] if m else cell for m, cell in zip(found, row.cells[1:], strict=True)]
                rows.append(Row([row.cells[0], *above], row.indented, True))
                row = row._replace(cells=["", *(m[2] if m else "" for m in found)])
            rows.append(row)
        return replace(self, rows=rows)

    def _with_columns(self, columns: Sequence[int]) -> "Sheet":
        def some(cells: list[str]) -> list[str]:
            return [cells[j] for j in (0, *columns)]

        rows = [row if row.is_heading else row._replace(cells=some(row.cells)) for row in self.rows]
        return replace(self, header=list(map(some, self.header)), rows=rows)

    def fitted(self, fits: Callable[["Sheet"], bool]) -> list["Sheet"]:
        """The first layout that fits: as it is, with the header wrapped, with errors below their
        estimates, or in several parts."""
        tall, parts = self._with_narrow_header(8)._with_errors_below(), [self]
        for sheet in (self, self._with_narrow_header(13), tall):
            if fits(sheet):
                return [sheet]
        columns = np.arange(1, len(self.widths()))
        for n in range(1, len(columns) + 1):
            parts = [tall._with_columns(own.tolist()) for own in np.array_split(columns, n)]
            if all(map(fits, parts)):
                break
        return parts

    def width(self, label: float = np.inf) -> int:
        """That of the text without padding, if the first column takes no more than ``label``."""
        first, *others = self.widths()
        return int(min(first, label) + sum(others) + 2 * len(others))

    def as_text(self, width: int) -> str:
        """A label that is too long for its column has a line to itself."""
        widths = list(map(int, self.widths()))
        if self.width() > width:
            room = width - self.width(0)
            labels = [len(row.cells[0]) + row.indented for row in self.rows if not row.is_heading]
            widths[0] = max((n for n in labels if n <= room), default=0)
            widths[0] = max([widths[0], *(min(len(cells[0]), room) for cells in self.header)])
        padded = [j for j in range(len(widths)) if j not in self.left]
        for i in range(width - sum(widths) - 2 * (len(widths) - 1)):
            widths[padded[i % len(padded)]] += 1

        def lines(row: Row) -> list[str]:
            cells, above = [" " * row.indented + row.cells[0], *row.cells[1:]], []
            if row.is_heading:
                return wrapped(cells[0], width, "  ")
            if len(cells[0]) > widths[0]:
                above, cells[0] = wrapped(cells[0], width, "  "), ""
            aligned = (
                cell.ljust(n) if j in self.left else cell.rjust(n)
                for j, (cell, n) in enumerate(zip(cells, widths, strict=True))
            )
            return [*above, "  ".join(aligned).rstrip()]

        title = [line.center(width).rstrip() for line in wrapped(self.title, width) if line]
        header = [line for cells in self.header for line in lines(Row(cells))]
        body = [line for row in self.rows for line in lines(row)]
        rule = ["-" * width] * bool(header)
        return "\n".join([*title, "=" * width, *header, *rule, *body, "=" * width])

    def as_html(self) -> str:
        """A table in which every cell is text."""

        def line(row: Row, head: bool = False) -> str:
            span = f' colspan="{n}"' * row.is_heading
            cells = []
            for j, text in enumerate(row.cells):
                tag = "th" if head or j in self.left else "td"
                style = (
                    f"padding: 0.15em 0.6em; text-align: {'left' if j in self.left else 'right'}"
                )
                style += "; white-space: nowrap" * (tag == "td")
                style += "; padding-left: 1.5em; font-weight: normal" * (row.indented and not j)
                cells.append(f'<{tag}{span} style="{style}">{html.escape(text)}</{tag}>')
            return f"<tr>{''.join(cells)}</tr>"

        n, caption = len(self.widths()), f"<caption>{html.escape(self.title)}</caption>"
        rows = [*(line(Row(cells), True) for cells in self.header), *map(line, self.rows)]
        lines = ['<table class="simpletable">', *[caption] * bool(self.title), *rows, "</table>"]
        return "\n".join(lines)


def html_page(tables: list[str], notes: list[str]) -> str:
    """Tables with their notes."""
    paragraphs = [f"<p>{html.escape(note)}</p>" for note in notes]
    return "\n".join([f'<div class="{NO_MATH}">', *tables, *paragraphs, "</div>"])
