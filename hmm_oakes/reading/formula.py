"""The right side of a formula, as a patsy design."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import patsy

from ..kernels.arrays import Array
from ..messages import listing, show
from .terms import LAGGED, bare_column, coded_column, names_in, parse, spelt

_KEEP_NAN = patsy.NAAction(NA_types=[])
_SAME = 1e-6


class Rows(dict[str, pd.Series]):
    """Complete columns in the dtypes that patsy knows.

    A categorical keeps its order and all its levels, on which comparisons and codes depend. But
    where it is a factor by itself, only the levels in use may become columns; ``levelled`` holds
    it in the form for that. A variable in ``levels`` has all of those, in use or not.
    """

    def __init__(
        self, frame: pd.DataFrame, learning: bool, levels: dict[str, list[Any]] | None = None
    ) -> None:
        self.levelled: dict[str, pd.Series] = {}
        for name, column in frame.reset_index(drop=True).items():
            if isinstance(column.dtype, pd.CategoricalDtype):
                self.levelled[name] = (
                    column.cat.remove_unused_categories() if learning else column.astype(object)
                )
            elif column.dtype.kind in "biuf":
                column = pd.Series(column.to_numpy(), name=name)
            elif column.dtype.kind == "O":
                kind = pd.api.types.infer_dtype(column)
                dtype = {"boolean": bool, "integer": np.int64}.get(kind, object)
                numeric = kind in ("floating", "mixed-integer-float", "decimal")
                column = column.astype(float if numeric else dtype)
            self[name] = column
            if levels and name in levels:
                self.levelled[name] = column.astype(object).astype(
                    pd.CategoricalDtype(levels[name])
                )


def _with_lags(data: dict[str, Any]) -> dict[str, Any]:
    return {**data, LAGGED: data.__getitem__}


class Factor(patsy.EvalFactor):
    """A factor that is evaluated on `Rows`."""

    def name(self) -> str:
        """The code as the caller wrote it."""
        return spelt(self.code)

    def memorize_chunk(self, state: dict[str, Any], which_pass: int, data: Rows) -> None:
        """Let the factor's transforms learn from rows."""
        super().memorize_chunk(state, which_pass, _with_lags(data))

    def eval(self, memorize_state: dict[str, Any], data: Rows) -> Any:
        """The factor's value at each row."""
        name, own = coded_column(self.code), dict(data)
        if name in data.levelled and (data[name].dtype.kind == "O" or not bare_column(self.code)):
            own[name] = data.levelled[name]
        with np.errstate(all="ignore"):  # the row that is not finite is named later
            return super().eval(memorize_state, _with_lags(own))


def right_side(formula: str) -> list[patsy.Term]:
    """The terms on the right of a formula."""
    terms = parse("formula", formula).rhs_termlist
    return [patsy.Term([Factor(own.code, own.origin) for own in term.factors]) for term in terms]


def as_learnt(name: str, column: pd.Series, dtype: pd.CategoricalDtype) -> pd.Series:
    """Values, however they are held, in the categorical dtype that the fit saw."""
    which, values = pd.factorize(column)
    codes = dtype.categories.get_indexer(values.astype(object))
    if (codes >= 0).all():
        return pd.Series(pd.Categorical.from_codes(codes[which], dtype=dtype), column.index)
    if dtype.ordered:
        raise ValueError(
            f"The covariate {name!r} has the value {show(values[codes.argmin()])}, which is not "
            f"among its ordered levels ({listing(map(show, dtype.categories))})."
        )
    return column.astype(object)


@dataclass
class FormulaDesign:
    """A right-hand side, with the levels, means and knots that it learnt from its rows."""

    formula: str
    variables: list[str]
    info: patsy.DesignInfo
    rowwise: bool = True  # False if a row's value depends on other rows, as with x - x.mean()
    dtypes: dict[str, pd.CategoricalDtype] = field(default_factory=dict)  # of the categoricals
    witness: tuple[pd.DataFrame, Array] | None = None  # of a loaded fit: rows, and their design

    @classmethod
    def learn(
        cls, formula: str, frame: pd.DataFrame, env: Any, levels: dict[str, list[Any]] | None = None
    ) -> "FormulaDesign":
        """Fix a design on complete rows."""
        terms, rows = right_side(formula), Rows(frame, True, levels)
        info = patsy.design_matrix_builders([terms], lambda: iter([rows]), env, _KEEP_NAN)[0]
        dtypes = {
            name: frame[name].dtype for name in rows.levelled if frame[name].dtype == "category"
        }
        return cls(formula, list(frame.columns), info, True, dtypes)

    @property
    def offsets(self) -> list[str]:
        """A formula has no offsets."""
        return []

    @property
    def has_state(self) -> bool:
        """Whether a transform, such as a spline or ``center``, learnt from the rows."""
        return any(about.state["transforms"] for about in self.info.factor_infos.values())

    @property
    def names(self) -> list[str]:
        """The names of the columns."""
        return list(self.info.column_names)

    @property
    def terms(self) -> dict[str, list[int]]:
        """The columns of each term."""
        slices = self.info.term_name_slices
        return {name: list(range(part.start, part.stop)) for name, part in slices.items()}

    def factors(self) -> set[str]:
        """The variables that enter a categorical factor."""
        infos = self.info.factor_infos.items()
        codes = [factor.code for factor, about in infos if about.type == "categorical"]
        return {name for code in codes for name in names_in(code)} & set(self.variables)

    def levels(self, name: str) -> list[Any]:
        """The levels of a variable that is a factor as it stands; else none."""
        infos = self.info.factor_infos.items()
        own = [about.categories for factor, about in infos if coded_column(factor.code) == name]
        return [level for levels in own for level in levels or ()]

    def _check_witness(self) -> None:
        if (witness := self.witness) is None:
            return
        try:
            found, fitted = self._evaluate(witness[0]), witness[1]
        except ValueError:  # the rows asked for will show whatever is missing
            return
        if not np.allclose(found, fitted, _SAME, _SAME**2 * np.abs(fitted).max(axis=0)):
            raise ValueError(
                f"{spelt(self.formula)!r} no longer gives the values that were fitted, so a "
                "function that it uses has changed since the fit was saved. Define it as it was "
                "then."
            )
        self.witness = None

    def matrix(self, frame: pd.DataFrame) -> Array:
        """The design at complete rows of raw covariates."""
        if not self.rowwise:
            raise ValueError(
                f"In {spelt(self.formula)!r} a row's value depends on the other rows, so it has "
                "none at new covariates. Use center() or standardize(), or compute the column "
                "beforehand."
            )
        self._check_witness()
        return self._evaluate(frame)

    def _evaluate(self, frame: pd.DataFrame) -> Array:
        if not self.info.factor_infos:
            return np.ones((len(frame), len(self.names)))
        frame = frame[self.variables].copy(deep=False)
        for name, column in frame.items():
            if name in self.dtypes:
                frame[name] = as_learnt(name, column, self.dtypes[name])
            elif isinstance(column.dtype, pd.CategoricalDtype):
                frame[name] = column.astype(object)
        try:
            rows = Rows(frame, learning=False)
            return np.asarray(patsy.build_design_matrices([self.info], rows, _KEEP_NAN)[0])
        except patsy.PatsyError as error:
            raise ValueError(
                f"Cannot evaluate {spelt(self.formula)!r} on these rows: {error}"
            ) from error
