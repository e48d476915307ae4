"""Several designs side by side: one for each item or move, the offsets, and the classes'."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..data.basis import INTERCEPT, Basis, find_basis, side_by_side
from ..families.base import CLASS
from ..kernels.arrays import Array
from ..kernels.duplicates import distinct_rows
from .covariates import ArrayDesign, FormulaInput
from .evaluation import learn_formula
from .formula import FormulaDesign
from .formula_checks import check_size
from .labels import distinct_frame_rows
from .other_rows import RowsInUse

OTHERS = ""  # the owner that stands for all without an entry


@dataclass
class OffsetDesign:
    """One column without a coefficient: an offset, the logarithm of an exposure, or their sum."""

    offset: str | None
    exposure: str | None

    @property
    def variables(self) -> list[str]:
        """The raw columns."""
        return list(dict.fromkeys(own for own in (self.offset, self.exposure) if own is not None))

    @property
    def names(self) -> list[str]:
        """The name of the column."""
        parts = [self.offset, self.exposure and f"log({self.exposure})"]
        return [f"offset({' + '.join(filter(None, parts))})"]

    def matrix(self, frame: pd.DataFrame) -> Array:
        """The column at complete rows. It is not finite unless the exposure is positive."""
        total = np.zeros(len(frame))
        if self.offset is not None:
            total += frame[self.offset].to_numpy(float)
        if self.exposure is not None:
            with np.errstate(all="ignore"):
                total += np.log(frame[self.exposure].to_numpy(float))
        return total[:, None]


Part = FormulaDesign | ArrayDesign | OffsetDesign


@dataclass
class JointDesign:
    """Designs whose columns stand side by side, and the part that each owner uses."""

    parts: list[Part]
    owners: dict[str, int]

    @property
    def _fitted(self) -> list[FormulaDesign | ArrayDesign]:
        return [part for part in self.parts if not isinstance(part, OffsetDesign)]

    @property
    def variables(self) -> list[str]:
        """The raw covariates of all the parts."""
        return list(dict.fromkeys(name for part in self.parts for name in part.variables))

    @property
    def offsets(self) -> list[str]:
        """The variables that enter only as an offset or exposure."""
        fitted = {name for part in self._fitted for name in part.variables}
        return [name for name in self.variables if name not in fitted]

    @property
    def names(self) -> list[str]:
        """The names of the columns, which may repeat."""
        return [name for part in self.parts for name in part.names]

    @property
    def ranges(self) -> list[tuple[int, int]]:
        """The columns of each part."""
        edges = np.cumsum([0, *(len(part.names) for part in self.parts)]).tolist()
        return list(zip(edges, edges[1:], strict=False))

    @property
    def terms(self) -> dict[str, list[int]]:
        """The columns of each term, in all the parts that have it. An offset is no term."""
        terms: dict[str, list[int]] = {}
        for part, (start, _) in zip(self.parts, self.ranges, strict=True):
            for name, columns in getattr(part, "terms", {}).items():
                terms.setdefault(name, []).extend(start + j for j in columns)
        return terms

    @property
    def rowwise(self) -> bool:
        """Whether no row's value depends on other rows."""
        return all(getattr(part, "rowwise", True) for part in self.parts)

    @property
    def exog(self) -> ArrayDesign | None:
        """The part that was given as an array, if any."""
        arrays = (part for part in self.parts if isinstance(part, ArrayDesign) and part.variables)
        return next(arrays, None)

    def factors(self) -> set[str]:
        """The variables that enter a categorical factor."""
        return {name for part in self._fitted for name in part.factors()}

    def levels(self, name: str) -> list[Any]:
        """The levels of a variable that is a factor as it stands; else none."""
        formulas = [part for part in self.parts if isinstance(part, FormulaDesign)]
        return [level for part in formulas for level in part.levels(name)]

    def matrix(self, frame: pd.DataFrame) -> Array:
        """The design at complete rows of raw covariates."""
        return np.hstack([part.matrix(frame) for part in self.parts])


Recipe = FormulaDesign | ArrayDesign | JointDesign


@dataclass
class JointInput:
    """What a `JointDesign` is learnt from. A part that is a list names columns of numbers."""

    frame: pd.DataFrame  # the raw covariates of all the parts
    parts: list[FormulaInput | list[str] | OffsetDesign]
    owners: dict[str, int]
    need_intercept: tuple[str, ...] = ()  # owners for whom OTHERS gets one, if they have none


def _learn_part(
    component: str, part: Any, used: RowsInUse, n_logits: int
) -> tuple[Any, Array, Array]:
    if isinstance(part, FormulaInput):
        return learn_formula(
            component, part, replace(used, frame=used.frame[list(part.frame)]), n_logits
        )
    offset = isinstance(part, OffsetDesign)
    frame = used.frame[part.variables if offset else part]
    kind, first = distinct_frame_rows(frame)
    if not offset:
        check_size(component, max(len(part), 1), n_logits, len(first))
        part = ArrayDesign.learn(frame.iloc[first])
    return part, part.matrix(frame.iloc[first]), kind


def learn_recipe(
    component: str, source: JointInput, used: RowsInUse, levels: dict[str, list[Any]], n_logits: int
) -> tuple[Recipe, Array, Array]:
    """A recipe from the rows in use, with its matrix and each row's place in that."""
    if not len(used.frame):
        raise ValueError(f"The data hold no {component}s, so these cannot have covariates.")
    shared = sum(not isinstance(part, OffsetDesign) for part in source.parts) == 1
    learnt, owners = [], dict(source.owners)
    for part in source.parts:
        if isinstance(part, FormulaInput):
            part = replace(part, frame=source.frame[list(part.frame)], levels=levels)
        learnt.append(_learn_part(component, part, used, n_logits if shared else 1))
    names = [part.names for part, _, _ in learnt]
    if any(INTERCEPT not in names[owners[item]] for item in source.need_intercept):
        owners[OTHERS] = [*names, [INTERCEPT]].index([INTERCEPT])
        if owners[OTHERS] == len(learnt):
            learnt.append(_learn_part(component, [], used, 1))
    if len(learnt) == 1 and not (component == "initial" and CLASS in owners):
        return learnt[0]
    recipe = JointDesign([part for part, _, _ in learnt], owners)
    kind, first = distinct_rows(np.column_stack([own for _, _, own in learnt]).astype(np.int32))
    check_size(component, len(recipe.names), 1, len(first))
    return recipe, np.hstack([matrix[own[first]] for _, matrix, own in learnt]), kind


def basis_of(recipe: Recipe, rows: Array) -> Basis:
    """The basis of a design, from its distinct rows in use."""
    if not isinstance(recipe, JointDesign):
        return find_basis(recipe.names, rows)
    bases, ranges = [], recipe.ranges
    for part, (start, stop) in zip(recipe.parts, ranges, strict=True):
        if isinstance(part, OffsetDesign):
            bases.append(Basis(part.names, constant=np.zeros(1)))
        elif part.names == [INTERCEPT]:
            bases.append(Basis())
        else:
            bases.append(find_basis(part.names, rows[:, start:stop]))
    return side_by_side(bases, {owner: ranges[i] for owner, i in recipe.owners.items()})
