"""statsmodels' tables and summary, with labels that stay text in HTML, LaTeX and CSV."""

import csv
import html
import io
import textwrap
from typing import Any

import numpy as np
from statsmodels.iolib import summary
from statsmodels.iolib.table import SimpleTable

_LATEX = str.maketrans(
    {c: "\\" + c for c in "&%$#_{}"}
    | {c: f"${c}$" for c in "<>|"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
)


def latex(text: str) -> str:
    """Text that LaTeX prints as it stands."""
    escaped = text.translate(_LATEX).replace("-$>$", r"$\to$")
    return "{}" + escaped if escaped[:1] in ("[", "*") else escaped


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
    """Rows of text. The columns in ``left`` are aligned left, and the others right."""

    def __init__(
        self,
        title: str,
        header: list[str] | None,
        rows: list[list[str]],
        left: tuple[int, ...] = (0,),
    ) -> None:
        super().__init__(
            [row[1:] for row in rows], header and header[1:], [row[0] for row in rows], title
        )
        self._header, self._rows, self._left = header, rows, left
        self.width = 0

    def __reduce__(self) -> tuple:
        return Table, (self.title, self._header, self._rows, self._left), {"width": self.width}

    @property
    def _all_rows(self) -> list[list[str]]:
        return [self._header, *self._rows] if self._header else self._rows

    def _widths(self) -> list[int]:
        return [max(map(len, column)) for column in zip(*self._all_rows, strict=True)]

    def least_width(self) -> int:
        """The width of the text without padding."""
        return sum(self._widths()) + 2 * (len(self._rows[0]) - 1)

    def as_text(self, **options: Any) -> str:
        widths, width = self._widths(), max(self.width, self.least_width())
        padded = [j for j in range(len(widths)) if j not in self._left]
        for i in range(width - self.least_width()):
            widths[padded[i % len(padded)]] += 1
        lines = [
            "  ".join(
                cell.ljust(n) if j in self._left else cell.rjust(n)
                for j, (cell, n) in enumerate(zip(row, widths, strict=True))
            ).rstrip()
            for row in self._all_rows
        ]
        if self._header:
            lines.insert(1, "-" * width)
        return "\n".join([self.title.center(width).rstrip(), "=" * width, *lines, "=" * width])

    def as_html(self, **options: Any) -> str:
        def cell(text: str, j: int, head: bool) -> str:
            tag, side = (
                "th" if head or j in self._left else "td",
                "left" if j in self._left else "right",
            )
            return f'<{tag} style="text-align: {side}">{html.escape(text)}</{tag}>'

        rows = [
            "<tr>"
            + "".join(cell(text, j, row is self._header) for j, text in enumerate(row))
            + "</tr>"
            for row in self._all_rows
        ]
        caption = f"<caption>{html.escape(self.title)}</caption>"
        return "\n".join(['<table class="simpletable">', caption, *rows, "</table>"])

    def as_latex_tabular(self, center: bool = True, **options: Any) -> str:
        n = len(self._rows[0])
        rows = [" & ".join(map(latex, row)) + r" \\" for row in self._all_rows]
        if self._header:
            rows.insert(1, r"\midrule")
        lines = [
            r"\begin{tabular}{" + "".join("l" if j in self._left else "r" for j in range(n)) + "}",
            rf"\multicolumn{{{n}}}{{c}}{{\textbf{{{latex(self.title)}}}}} \\",
            r"\toprule", *rows, r"\bottomrule", r"\end{tabular}",
        ]  # fmt: skip
        return "\n".join([r"\begin{center}", *lines, r"\end{center}"] if center else lines)

    def as_csv(self, **options: Any) -> str:
        out = io.StringIO()
        csv.writer(out, lineterminator="\n").writerows([[self.title], *self._all_rows])
        return out.getvalue()


class Summary(summary.Summary):
    """Tables of one width, and notes. The LaTeX needs the booktabs package."""

    def __init__(self, tables: list[Table], notes: list[str]) -> None:
        super().__init__()
        self.tables, self.extra_txt = tables, "\n".join(notes)
        self._width = max(78, *(table.least_width() for table in tables))
        for table in tables:
            table.width = self._width

    @property
    def _notes(self) -> list[str]:
        return (self.extra_txt or "").splitlines()

    def as_text(self) -> str:
        notes = [
            textwrap.fill(
                note,
                self._width,
                subsequent_indent="  ",
                break_on_hyphens=False,
                break_long_words=False,
            )
            for note in self._notes
        ]
        return "\n\n".join([*(table.as_text() for table in self.tables), "\n".join(notes)]).rstrip()

    def as_html(self) -> str:
        notes = [f"<p>{html.escape(note)}</p>" for note in self._notes]
        return "\n".join([*(table.as_html() for table in self.tables), *notes])

    def as_latex(self) -> str:
        notes = [rf"\noindent {latex(note)}" for note in self._notes]
        return "\n\n".join([*(table.as_latex_tabular() for table in self.tables), *notes])

    def as_csv(self) -> str:
        out = io.StringIO()
        csv.writer(out, lineterminator="\n").writerows([note] for note in self._notes)
        return "\n".join([*(table.as_csv() for table in self.tables), out.getvalue()])


def z_table(
    title: str,
    names: list[str],
    columns: list[Any],
    status: Any,
    alpha: float,
    first: str = "coef",
    law: str = "z",
    any_unit: bool = False,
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
    return Table(title, ["", first, "std err", law, f"P>|{law}|", *limit_names(alpha)], rows)


def limit_names(alpha: float) -> list[str]:
    """The headings of an interval's two columns."""
    return [f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
