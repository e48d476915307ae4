"""Tables in LaTeX that stay within the margins of a standard page, and break across pages."""

import re

from .sheet import Row, Sheet

_ESCAPES = str.maketrans(
    {c: "\\" + c for c in "&%$#_{}"}
    | {c: f"${c}$" for c in "<>|"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"`": r"\`{}", "≤": r"$\leq$", "≥": r"$\geq$", "\N{MINUS SIGN}": "$-$"}
)
# In ems of \small: the line of the article class, a gap between columns, and the least for labels.
_LINE, _GAP, _LABEL = 35.0, 0.87, 7.0
_EMS = (
    dict.fromkeys(".,:;'|[]il", 0.29)
    | dict.fromkeys(" ()fjrst", 0.41)
    | dict.fromkeys("0123456789aceovz", 0.52)
    | dict.fromkeys("bdghknpquxy_", 0.58)
    | dict.fromkeys("mMW%", 1.0)
)
_ROWS_ON_A_PAGE = 32
_LONG_WORD = 16
_BOLD = 1.15  # times as wide


def latex(text: str) -> str:
    """Text that LaTeX prints as it stands."""
    escaped = re.sub("-(?=-)", "-{}", text.translate(_ESCAPES)).replace("-$>$", r"$\to$")
    return "{}" + escaped if escaped[:1] in ("[", "*") else escaped


def _breakable(text: str, long: int = _LONG_WORD) -> str:
    """The same, where a long name may break at its joints."""

    def word(own: str) -> str:
        if len(own) <= long:
            return latex(own)
        parts = re.findall(r"(?:->|[^_=.,/(\[]){1,14}[_=.,/(\[]?|.", own)
        return r"\allowbreak{}".join(map(latex, parts))

    return " ".join(map(word, text.split()))


def paragraph(text: str) -> str:
    """A note below a table."""
    return rf"{{\small\raggedright\noindent {_breakable(text, 2 * _LONG_WORD)}\par}}"


def _ems(text: str) -> float:
    """A little more than the width of some text."""
    return sum(_EMS.get(c, 0.8) for c in text)


def _fits(sheet: Sheet) -> bool:
    first, *others = sheet.widths(_ems)
    return len(sheet.left) > 1 or min(first, _LABEL) + sum(others) + _GAP * len(others) <= _LINE


class _Grid:
    """The columns of a sheet. If the line is too short, the one with the longest text wraps."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet, widths = sheet, sheet.widths(_ems)
        self.n, whole = len(widths), sum(widths) + _GAP * (len(widths) - 1)
        headings = [_ems(row.cells[0]) for row in sheet.rows if row.is_heading]
        indent = any(row.indented for row in sheet.rows)
        self.wraps: int | None = None
        kinds = ["l" if j in sheet.left else "r" for j in range(self.n)]
        if whole + indent > _LINE or max(headings, default=0) > whole:
            self.wraps = 0 if len(sheet.left) == 1 else 1
            kinds[self.wraps] = rf"p{{\dimexpr\linewidth-{whole - widths[self.wraps]:.1f}em\relax}}"
        self.columns = "{@{}" + "".join(kinds) + "@{}}"

    def _cell(self, text: str, j: int, indented: bool) -> str:
        if j == self.wraps:
            side = r"\raggedright\hangindent=1.5em " if j in self.sheet.left else r"\raggedleft "
            return side + r"\quad " * (indented and not j) + _breakable(text)
        if j not in self.sheet.left and re.match(r"-\d", text):
            return "$-$" + latex(text[1:])
        return r"\quad " * (indented and not j) + latex(text)

    def _across(self, text: str, font: str, side: str) -> str:
        """A title or heading. It takes no width, or it would stretch the last column."""
        inner = rf"\{font}{{{latex(text)}}}"
        if _BOLD * _ems(text) > _LINE:
            ragged = r"\centering" if side == "c" else r"\raggedright"
            inner = rf"\parbox[t]{{\linewidth}}{{{ragged}\{font}{{{_breakable(text)}}}\strut}}"
        return rf"\multicolumn{{{self.n}}}{{@{{}}{side}@{{}}}}{{\makebox[0pt][{side}]{{{inner}}}}}"

    def line(self, row: Row, long: bool = False) -> str:
        end = r" \\" + "*" * (long and row.keeps_next)
        if row.is_heading:
            return self._across(row.cells[0], "textit", "l") + end
        return " & ".join(self._cell(c, j, row.indented) for j, c in enumerate(row.cells)) + end

    def head(self, suffix: str = "") -> list[str]:
        title, header = self.sheet.title, [self.line(Row(own)) for own in self.sheet.header]
        above = [self._across(title + suffix, "textbf", "c") + r" \\"] * bool(title)
        return [*above, r"\toprule", *header, *[r"\midrule"] * bool(header)]


def _small(lines: list[str]) -> list[str]:
    return [r"\begingroup\small\setlength{\tabcolsep}{4pt}", *lines, r"\endgroup"]


def _tabular(sheet: Sheet) -> list[str]:
    grid = _Grid(sheet)
    body = [*grid.head(), *map(grid.line, sheet.rows), r"\bottomrule"]
    return _small([r"\begin{tabular}" + grid.columns, *body, r"\end{tabular}"])


def _longtable(sheet: Sheet, caption: str) -> list[str]:
    grid = _Grid(sheet)
    return _small([
        r"\begin{longtable}" + grid.columns, *[caption + r" \\"] * bool(caption),
        *grid.head(), r"\endfirsthead", *grid.head(" (continued)"), r"\endhead",
        r"\bottomrule", r"\endfoot", *(grid.line(row, True) for row in sheet.rows),
        # Even without a caption, a longtable would take a number from the paper's tables.
        r"\end{longtable}", *[r"\addtocounter{table}{-1}"] * (not caption),
    ])  # fmt: skip


def tabulars(sheet: Sheet) -> str:
    """The sheet in one ``tabular``, or in several if its columns need that."""
    return "\n\n\\medskip\n".join("\n".join(_tabular(own)) for own in sheet.fitted(_fits))


def table(
    sheet: Sheet, notes: list[str], caption: str | None = None, label: str | None = None
) -> str:
    """A ``longtable`` if a page may not hold it. A short table floats if it has a caption."""
    parts, below = sheet.fitted(_fits), list(map(paragraph, notes))
    named = rf"\caption{{{latex(caption or '')}}}" * bool(caption or label)
    named += rf"\label{{{label}}}" * bool(label)
    if sum(len(own.rows) + len(own.header) for own in parts) > _ROWS_ON_A_PAGE:
        lines = [_longtable(own, named * (i == 0)) for i, own in enumerate(parts)]
        return "\n".join([*(line for own in lines for line in own), *below])
    lines = [[r"\begin{center}", tabulars(sheet), r"\end{center}", *below]]
    if named:
        lines = [[r"\begin{table}[htbp]", named], *lines, [r"\end{table}"]]
    return "\n".join(line for own in lines for line in own)


def with_packages(source: str) -> str:
    """The source, under a comment that names the packages which it needs."""
    packages = "booktabs" + ",longtable" * (r"\begin{longtable}" in source)
    return f"% Needs \\usepackage{{{packages}}}\n{source}\n"
