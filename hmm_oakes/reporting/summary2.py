"""What ``summary2()`` shows: the heading and the parameters, as DataFrames of numbers."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from statsmodels.iolib import summary2

from ..inference.uncertainty import BOUNDARY, FIXED, UNIDENTIFIED
from .summary import summarise
from .tables import Summary, Table, limit_names


def _text(value: Any, float_format: str) -> str:
    return float_format % value if isinstance(value, float) else str(value)


def _table(title: str, frame: pd.DataFrame, settings: dict[str, Any]) -> Table:
    rows, status = [], settings.get("status", {})
    for name, *values in frame.itertuples():
        cells = [_text(value, settings["float_format"]) for value in values]
        if why := status.get(name):
            cells = ([cells[0], why] if why == FIXED else [why]) + [""] * len(cells)
        rows.append([str(name)] * settings["index"] + cells[: len(values)])
    header = [""] * settings["index"] + list(map(str, frame.columns))
    if len(header) == 1:
        header, rows = [*header, ""], [[*row, ""] for row in rows]
    known = settings.get("groups", {})
    groups = [known.get(row[0], ("", row[0])) for row in rows]
    return Table(
        title, header if settings["header"] else None, rows, settings.get("left", (0,)), groups
    )


class Summary2(summary2.Summary):
    """statsmodels' summary of DataFrames, which prints as `Summary` does."""

    def __init__(self, appendix: Sequence[Table]) -> None:
        super().__init__()
        self._appendix = appendix

    def _printed(self) -> Summary:
        tables = [
            _table((self.title or "") * (i == 0), *own)
            for i, own in enumerate(zip(self.tables, self.settings, strict=True))
            if not own[0].empty
        ]
        return Summary(tables, self.extra_txt, self._appendix)

    def as_text(self) -> str:
        return self._printed().as_text()

    def as_html(self) -> str:
        return self._printed().as_html()

    def as_latex(self, label: str = "") -> str:
        return self._printed().as_latex(label)


def summarise2(
    res: Any, yname: str | None, xname: Any, title: str | None, alpha: float, float_format: str
) -> Summary2:
    """The heading, the parameters and the notes of the summary. A stand-in is NaN."""
    first, estimate = summarise(res, yname, xname, title, alpha), res._estimate
    out, law, status = Summary2(first.appendix), "t" if res.use_t else "z", estimate.rows[1]
    out.add_title(first.tables[0].title)
    out.add_df(pd.DataFrame(first.tables[0].cells), index=False, header=False, align="l")
    out.settings[-1]["left"] = (0, 2)
    params = pd.Series(estimate.exact_params, res.params.index)
    params = params.mask((status == BOUNDARY) | (status == UNIDENTIFIED))
    frame = pd.concat([params, res.bse, res.tvalues, res.pvalues, res.conf_int(alpha)], axis=1)
    frame.columns = ["Coef.", "Std.Err.", law, f"P>|{law}|", *limit_names(alpha)]
    frame.index = [row[0] for row in first.tables[1].cells] if len(frame) else []
    out.add_df(frame, float_format=float_format)
    out.settings[-1]["status"] = dict(zip(frame.index, status, strict=True))
    out.settings[-1]["groups"] = dict(zip(frame.index, first.tables[1].groups or [], strict=False))
    for note in first.extra_txt.splitlines():
        out.add_text(note)
    return out
