"""The order and names of the parameters, and the columns of a design that each multiplies."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..data.basis import INTERCEPT, Basis
from ..families.base import Family, Intercept, Item
from ..kernels.arrays import Array


class Equation(NamedTuple):
    """A linear predictor on which covariates act. It may share slopes with others."""

    role: str
    name: str
    columns: slice  # of the design
    positions: Array  # the parameter of each of those columns
    sign: float = 1.0  # of the first parameter
    unit: float = 1.0  # of the parameters, in which the predictor is measured inside
    base: Array | None = None  # the positions of an equation to whose intercept this one's adds


class Layout:
    """Hands out the positions and names of a component's parameters, item by item."""

    def __init__(self, basis: Basis, start: int) -> None:
        self.basis, self.start = basis, start
        self.names: list[str] = []
        self.equations: list[Equation] = []
        # For each group: the predictor, the column and the parameter of each of its terms.
        self.terms: list[list[tuple[int, int, int]]] = []

    def _add(self, name: str, uses: Iterable[tuple[int, int]], column: int) -> int:
        position = self.start + len(self.names)
        self.names.append(name)
        for group, predictor in uses:
            self.terms[group].append((predictor, column, position))
        return position

    def _add_terms(
        self, stem: str, uses: list[tuple[int, int]], columns: Sequence[int]
    ) -> dict[int, int]:
        names = [self.basis.names[j] for j in columns]
        return {
            j: self._add(stem if term == INTERCEPT else f"{stem}.{term}", uses, j)
            for j, term in zip(columns, names, strict=True)
        }

    def add_item(self, family: Family, number: int) -> None:
        """A state's own slopes follow their intercept, and shared ones end the item."""
        item, first = family.items[number], len(self.terms)
        self.terms += [[] for _ in item.fixed]
        found: list[tuple[Intercept, list[int], dict[int, int]]] = []
        for own in family.intercepts(number):
            block = self.basis.columns_of(own.owner or item.name)
            uses = [(first + state, own.predictor) for state in own.groups]
            columns = [j for j in range(block.start, block.stop) if j not in item.shared]
            if own.stem is None or family.shares_intercept:
                one = self.basis.intercept_of(own.owner or item.name)
                positions, columns = {one: self._add(own.name, uses, one)}, columns[1:]
            else:
                positions, columns = self._add_terms(own.name, uses, columns), []
            if own.stem is not None:
                found.append((own, columns, positions))
        for own, columns, positions in found:
            state = own.groups[0]
            stem = f"{str(own.stem)[:-1]}|{state}]"
            positions |= self._add_terms(stem, [(first + state, own.predictor)], columns)
        for stem in dict.fromkeys(str(own.stem) for own, *_ in found) if item.shared else []:
            sharing = [(own, positions) for own, _, positions in found if own.stem == stem]
            uses = [(first + own.groups[0], own.predictor) for own, _ in sharing]
            shared = self._add_terms(stem, uses, item.shared)
            for _, positions in sharing:
                positions |= shared
        self._add_equations(family, item, found)

    def _add_equations(
        self, family: Family, item: Item, found: list[tuple[Intercept, list[int], dict[int, int]]]
    ) -> None:
        base = None
        for own, columns, positions in found:
            if base is not None and not columns:
                continue  # it differs from the first by a constant
            ordered = np.array([positions[j] for j in sorted(positions)])
            name = str(own.stem) if family.shares_intercept else own.name
            block = self.basis.columns_of(own.owner or item.name)
            self.equations.append(
                Equation(item.role, name, block, ordered, own.sign, item.scale.unit, base)
            )
            base = ordered if family.shares_intercept and base is None else base
