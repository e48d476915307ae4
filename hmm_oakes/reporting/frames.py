"""Frames that print whole, with their labels as text."""

import textwrap
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import pandas as pd

from . import latex
from .sheet import SCREEN, Sheet, html_page, under_headings

_LABEL = 30  # the most that labels may claim of a line
_DECIMALS = {"entropy": 3, "lr_pvalue": 3, "lr_failed": 0}


def _words(labels: Any, names: list[Hashable]) -> list[str]:
    """The parts of a label. A bare number in an outer level says what it counts."""
    *outer, last = labels if len(names) > 1 else [labels]
    return [
        *(
            f"{name} {own}" if name is not None and not isinstance(own, str) else str(own)
            for own, name in zip(outer, names, strict=False)
        ),
        str(last),
    ]


def _write(text: str, buf: Any, encoding: str | None = None) -> str | None:
    if buf is None:
        return text
    if hasattr(buf, "write"):
        buf.write(text)
    else:
        Path(buf).expanduser().write_text(text, encoding or "utf-8")
    return None


def _escaped(index: pd.Index) -> pd.Index:
    def text(label: Any) -> Any:
        return latex.latex(label) if isinstance(label, str) else label

    levels = [index.get_level_values(i).map(text) for i in range(index.nlevels)]
    names = list(map(text, index.names))
    return (
        pd.MultiIndex.from_arrays(levels, names=names) if levels[1:] else levels[0].rename(*names)
    )


class PrintedTable(pd.DataFrame):
    """A DataFrame of text, which prints whole and with its ``legend``."""

    _metadata = ["legend"]
    legend = ""

    @property
    def _constructor(self) -> type:
        return PrintedTable

    @property
    def _notes(self) -> list[str]:
        return [self.legend] * bool(self.legend)

    def _sheet(self) -> Sheet:
        labels = [_words(own, self.index.names) for own in self.index]
        rows = [[own[-1], *map(str, row)] for own, row in zip(labels, self.to_numpy(), strict=True)]
        corner = " / ".join(str(a.names[-1]) for a in self.axes if a.names[-1] is not None)
        header = [corner, *(", ".join(_words(own, self.columns.names)) for own in self.columns)]
        return Sheet("", [header], under_headings([", ".join(own[:-1]) for own in labels], rows))

    def __repr__(self) -> str:
        if self.empty:
            return str(super().__repr__())
        parts = self._sheet().fitted(lambda own: own.width(_LABEL) <= SCREEN)
        tables = []
        for own in parts:
            headings = [len(row.cells[0]) for row in own.rows if row.is_heading]
            tables.append(own.as_text(min(SCREEN, max([own.width(), *headings]))))
        return "\n".join([*tables, *textwrap.wrap(self.legend, SCREEN - 2)])

    def _repr_html_(self) -> str:
        return html_page(
            [super().to_html() if self.empty else self._sheet().as_html()], self._notes
        )

    def to_html(
        self, buf: Any = None, *, encoding: str | None = None, **options: Any
    ) -> str | None:
        """As pandas' method, with the legend below."""
        return _write(html_page([super().to_html(**options)], self._notes), buf, encoding)

    def to_latex(
        self,
        buf: Any = None,
        *,
        caption: str | None = None,
        label: str | None = None,
        encoding: str | None = None,
        **options: Any,
    ) -> str | None:
        """The table and its legend, within the margins. The caption is text, like the labels.

        Any other option of pandas' method leaves the layout to pandas. Labels are still escaped,
        unless ``escape=False``.
        """
        escape = options.pop("escape", None) is not False
        if escape and not (options or self.empty):
            source = latex.table(self._sheet(), self._notes, caption, label)
        else:
            frame = pd.DataFrame(self)
            if "columns" in options and (columns := options.pop("columns")) is not None:
                frame = frame[list(columns)]
            if escape:
                frame = frame.map(lambda own: latex.latex(own) if isinstance(own, str) else own)
                frame = frame.set_axis(_escaped(frame.index)).set_axis(
                    _escaped(frame.columns), axis=1
                )
                caption = latex.latex(caption) if isinstance(caption, str) else caption
            options = {"multirow": False} | options
            source = frame.to_latex(caption=caption, label=label, escape=False, **options)
            source = "\n".join([source, *map(latex.paragraph, self._notes)])
        return _write(latex.with_packages(source), buf, encoding)


def selection_text(table: pd.DataFrame) -> str:
    """Every column of a table of criteria, in blocks that a terminal holds."""
    plain = pd.DataFrame(table)
    formats = {
        name: f"{{:.{_DECIMALS.get(name, 2)}f}}".format for name in plain.select_dtypes(float)
    }
    keys = plain.index.to_frame(index=False)
    plain, blocks = plain.reset_index(drop=True), list[list[Hashable]]()

    def text(columns: list[Hashable]) -> str:
        shown = pd.concat([keys, plain[columns]], axis=1)
        return str(shown.to_string(index=False, formatters=formats))

    for name in plain.columns:
        if blocks and len(text([*blocks[-1], name]).partition("\n")[0]) < SCREEN:
            blocks[-1].append(name)
        else:
            blocks.append([name])
    return "\n\n".join(map(text, blocks or [[]]))
