"""statsmodels' tables and summary, with labels that stay text in HTML, LaTeX and CSV."""

import csv
import io
import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from statsmodels.iolib import summary
from statsmodels.iolib.table import SimpleTable

from . import latex
from .labels import Group
from .sheet import SCREEN, Row, Sheet, html_page, under_headings, wrapped

_WIDTH, _LEAST_LABEL = 78, 12


def number(value: float, decimals: int = 4) -> str:
    """A number with fixed decimals, unless that would hide it or run long."""
    if np.isfinite(value) and value != 0 and not 0.5 * 10.0 ** (1 - decimals) <= abs(value) < 1e6:
        return f"{value:.2e}"
    return f"{value:.{decimals}f}"


def resolved(value: float, error: float) -> str:
    """A number in any unit, with the digits that show two of its error."""
    if not (np.isfinite(value) and value and 0 < error < np.inf):
        return f"{value:.12g}" if abs(value) >= 1e6 else number(value)
    place = int(np.floor(np.log10(error))) - 1
    if 5e-4 <= abs(value) < 1e13 and place >= -8:
        return f"{value:.{max(-place, 4 * (error < 100 and abs(value) < 1e6))}f}"
    return f"{value:.{np.clip(int(np.floor(np.log10(abs(value)))) - place, 2, 15)}e}"


def count(value: float) -> str:
    """A weighted count, with decimals only if it has any."""
    return f"{value:.0f}" if value % 1 == 0 else f"{value:.6g}"


class Table(SimpleTable):
    """Rows of text. The columns in ``left`` are aligned left, and the others right.

    If the labels are too long for a line, rows print under the headings in ``groups``.
    """

    def __init__(
        self,
        title: str,
        header: list[str] | None,
        rows: list[list[str]],
        left: tuple[int, ...] = (0,),
        groups: list[Group] | None = None,
    ) -> None:
        super().__init__(
            [row[1:] for row in rows], header and header[1:], [row[0] for row in rows], title
        )
        self._header, self.cells, self._left, self.groups = header, rows, left, groups
        self.width = 0

    def __reduce__(self) -> tuple:
        arguments = self.title, self._header, self.cells, self._left, self.groups
        return Table, arguments, {"width": self.width}

    @property
    def sheet(self) -> Sheet:
        """The rows as they are printed."""
        header = [self._header] if self._header else []
        flat = Sheet(self.title, header, list(map(Row, self.cells)), self._left)
        if self.groups is None or flat.width() <= SCREEN:
            return flat
        headings, rows = [], []
        pairs = zip(self.groups, self.cells, strict=True)
        for heading, run in itertools.groupby(pairs, lambda own: own[0][0]):
            own = list(run)
            grouped = bool(heading and own[1:])
            headings += [heading * grouped] * len(own)
            rows += [[rest, *row[1:]] if grouped else row for (_, rest), row in own]
        return Sheet(self.title, header, under_headings(headings, rows), self._left)

    def least_width(self) -> int:
        """The width of the text without padding."""
        sheet = self.sheet
        return max(
            min(sheet.width(), SCREEN),
            sheet.width(_LEAST_LABEL if len(self._left) == 1 else np.inf),
        )

    def as_text(self, **options: Any) -> str:
        return self.sheet.as_text(max(self.width, self.least_width()))

    def as_html(self, **options: Any) -> str:
        return self.sheet.as_html()

    def _repr_html_(self, **options: Any) -> str:
        return html_page([self.as_html()], [])

    def as_latex_tabular(self, center: bool = True, **options: Any) -> str:
        source = latex.tabulars(self.sheet)
        return "\n".join([r"\begin{center}", source, r"\end{center}"]) if center else source

    def as_latex(self) -> str:
        """Unlike `as_latex_tabular`, this breaks across pages."""
        return latex.with_packages(latex.table(self.sheet, []))

    def as_csv(self, **options: Any) -> str:
        out, rows = io.StringIO(), [[self.title], *filter(None, [self._header]), *self.cells]
        csv.writer(out, lineterminator="\n").writerows(rows)
        return out.getvalue()


class Summary(summary.Summary):
    """Tables of one width, and notes. Tables that belong to the notes are in ``appendix``.

    The LaTeX needs the booktabs package, and longtable if a table is too long for a page.
    """

    appendix: Sequence[Table] = ()

    def __init__(
        self, tables: list[Table], notes: list[str], appendix: Sequence[Table] = ()
    ) -> None:
        super().__init__()
        self.tables, self.extra_txt, self.appendix = tables, "\n".join(notes), appendix
        self._width = max(_WIDTH, *(table.least_width() for table in tables))
        for table in self._all_tables:
            table.width = self._width

    @property
    def _all_tables(self) -> list[Table]:
        return [*self.tables, *self.appendix]

    @property
    def _notes(self) -> list[str]:
        return (self.extra_txt or "").splitlines()

    def as_text(self) -> str:
        notes = "\n".join(line for own in self._notes for line in wrapped(own, self._width, "  "))
        return "\n\n".join([*(table.as_text() for table in self._all_tables), notes]).rstrip()

    def as_html(self) -> str:
        return html_page([table.as_html() for table in self._all_tables], self._notes)

    def as_latex(self, label: str = "") -> str:
        """The tables and notes. With a ``label``, the first table's title is a numbered caption."""
        tables = [
            latex.table(own.sheet, []) if isinstance(own, Table) else own.as_latex_tabular()
            for own in self._all_tables
        ]
        if label:
            first = self.tables[0].sheet
            tables[0] = latex.table(replace(first, title=""), [], first.title, label)
        return latex.with_packages("\n\n".join([*tables, *map(latex.paragraph, self._notes)]))

    def as_csv(self) -> str:
        out = io.StringIO()
        csv.writer(out, lineterminator="\n").writerows([note] for note in self._notes)
        return "\n".join([*(table.as_csv() for table in self._all_tables), out.getvalue()])


def z_table(
    title: str,
    names: list[str],
    columns: list[Any],
    status: Any,
    alpha: float,
    first: str = "coef",
    law: str = "z",
    any_unit: bool = False,
    groups: list[Group] | None = None,
) -> Table:
    """Estimates, errors, z, p and limits. A figure that means nothing gives way to the reason."""
    rows = []
    for name, why, (estimate, error, z, p, lower, upper) in zip(
        names, status, zip(*columns, strict=True), strict=True
    ):
        own = [
            resolved(v, error) if any_unit else number(v) for v in (estimate, error, lower, upper)
        ]
        statistic = number(z, 3) if any_unit and abs(z) >= 1e6 else f"{z:.3f}"
        cells = [*own[:2], statistic, f"{p:.3f}", *own[2:]]
        if why:
            cells = [cells[0], "fixed", "", "", "", ""] if why == "fixed" else [why, *["nan"] * 5]
        rows.append([name, *cells])
    header = ["", first, "std err", law, f"P>|{law}|", *limit_names(alpha)]
    return Table(title, header, rows, groups=groups)


def limit_names(alpha: float) -> list[str]:
    """The headings of an interval's two columns."""
    return [f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
