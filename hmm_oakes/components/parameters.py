"""The one object that owns the parameters: their order, names and coordinates."""

import itertools
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..data.basis import INTERCEPT, ROLES, Basis
from ..kernels.arrays import Array
from ..limits import MAX_PARAMS, MAX_STATES
from ..messages import check_choice, check_count, listing
from .base import Component
from .logit import Logit, reorder
from .ordinal import Ordinal
from .stationary import Stationary

Triple = tuple[Array, ...]  # one array for each of ROLES


def check_states(k_states: Any) -> int:
    """Refuse a number of states that is not a whole number within the limit."""
    if check_count("k_states", k_states) > MAX_STATES:
        raise ValueError(f"k_states is {k_states}, above the limit of {MAX_STATES}.")
    return int(k_states)


@dataclass
class Structure:
    """Everything that defines a model, apart from its data."""

    k_states: int
    items: list[str]
    categories: list[list[Any]]
    bases: dict[str, Basis]
    link: str = "multinomial"
    stationary: bool = False
    fixed: dict[str, Array] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.k_states = check_states(self.k_states)
        check_choice("link", self.link, ["multinomial", "ordinal"])
        if self.link == "ordinal" and "emission" in self.fixed:
            raise ValueError(
                "link='ordinal' ties all response probabilities to shared thresholds, so single "
                "ones cannot be fixed. Use the multinomial link, or fit_constrained."
            )
        if self.link == "ordinal" and self.bases["emission"].names[0] != INTERCEPT:
            raise ValueError(
                "link='ordinal' needs an intercept, which becomes the first threshold."
            )
        if self.stationary and ("initial" in self.fixed or self.bases["initial"].has_covariates):
            raise ValueError(
                "With initial='stationary' the transitions decide the initial law, so it can have "
                "neither fixed values nor covariates."
            )
        if self.stationary and self.bases["transition"].has_covariates:
            raise ValueError(
                "initial='stationary' needs one transition matrix, but with covariates on the "
                "transitions the chain has no stationary law."
            )

    @property
    def has_covariates(self) -> bool:
        """Whether any component has covariates."""
        return any(basis.has_covariates for basis in self.bases.values())

    def plain(self) -> "Structure":
        """The model without covariates, ordinal link or stationary start."""
        bases = {role: Basis() for role in ROLES}
        return replace(self, bases=bases, link="multinomial", stationary=False)

    def relabelled(self, order: Array) -> "Structure":
        """The model whose state ``i`` is state ``order[i]`` of this one."""
        return replace(self, fixed={r: reorder(r, table, order) for r, table in self.fixed.items()})


class Parameters:
    """The components of a model, and the parameter vector that they share.

    Users see ``params``. Everything inside works on ``x``, the same coefficients on whitened
    designs, so that covariates in dollars or calendar years cost no digits.
    """

    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        self.k = k = structure.k_states
        sizes = [len(labels) for labels in structure.categories]
        real = np.repeat(np.arange(max(sizes)) < np.array(sizes)[:, None], k, axis=0)
        alone = np.nan if k > 1 else 1.0
        free = {
            "emission": np.where(real, np.nan, 0.0),
            "initial": np.full((1, k), alone),
            "transition": np.full((k, k), alone),
        }
        self.real = (real, np.ones((1, k), bool), np.ones((k, k), bool))
        self.size = 0
        built: dict[str, Any] = {}
        for role in ROLES:
            basis, fixed = structure.bases[role], structure.fixed.get(role, free[role])
            if role == "emission" and structure.link == "ordinal":
                built[role] = Ordinal(sizes, k, basis.constant)
            elif role != "initial" or not structure.stationary:
                baseline = np.arange(k) if role == "transition" else np.zeros(len(fixed), int)
                built[role] = Logit(role, k, fixed, baseline, basis.constant, self.size)
                if basis.has_covariates and not built[role].size and k > 1:
                    raise ValueError(
                        f"Every {role} probability is fixed, so covariates have nothing to act on."
                    )
            self.size += built[role].size if role in built else 0
        if self.size > MAX_PARAMS:
            raise ValueError(
                f"The model would have {self.size:,} parameters, above the limit of "
                f"{MAX_PARAMS:,}. Use fewer states, categories or covariates."
            )
        if structure.stationary:
            built["initial"] = Stationary(built["transition"])
        self.components: tuple[Component, ...] = tuple(built[role] for role in ROLES)
        self.is_logit = all(isinstance(component, Logit) for component in self.components)
        self.is_plain = self.is_logit and not structure.has_covariates

    def cell_name(self, role: str, group: int, outcome: int) -> str:
        """The name of a probability, which is also that of its logit."""
        if role == "emission":
            item, state = divmod(group, self.k)
            label = self.structure.categories[item][outcome]
            return f"emit[{self.structure.items[item]}={label}|{state}]"
        return f"init[{outcome}]" if role == "initial" else f"trans[{group}->{outcome}]"

    def threshold_names(self, item: int) -> list[str]:
        """The names of an ordinal item's thresholds."""
        name, labels = self.structure.items[item], self.structure.categories[item]
        return [f"thresh[{name}={low}/{high}]" for low, high in itertools.pairwise(labels)]

    @cached_property
    def coefficient_rows(self) -> list[tuple[str, str, Array]]:
        """Each linear predictor: its component, name, and the positions of its coefficients."""
        rows = []
        for role, component in zip(ROLES, self.components, strict=True):
            p = len(self.structure.bases[role].names)
            if isinstance(component, Logit):
                positions = np.arange(component.span.start, component.span.stop).reshape(-1, p)
                for cell, own in zip(np.argwhere(component.owns).tolist(), positions, strict=True):
                    rows.append((role, self.cell_name(role, *cell), own))
            elif isinstance(component, Ordinal):
                for i, item in enumerate(self.structure.items):
                    rows.append((role, f"emit[{item}]", component.columns[i * self.k, :p]))
        return rows

    @cached_property
    def names(self) -> list[str]:
        """The names of the parameters."""
        names = [""] * self.size
        for role, stem, positions in self.coefficient_rows:
            for position, term in zip(positions, self.structure.bases[role].names, strict=True):
                names[position] = stem if term == INTERCEPT else f"{stem}.{term}"
        if self.structure.link == "ordinal":
            for i, item in enumerate(self.structure.items):
                labels = self.structure.categories[i]
                own = self.threshold_names(i)[:1]
                own += [f"gap[{item}={label}]" for label in labels[1:-1]]
                own += [f"shift[{item}|{state}]" for state in range(1, self.k)]
                first = self.components[0].columns[i * self.k, 0]
                names[first : first + len(own)] = own
        return names

    @cached_property
    def _maps(self) -> tuple[Array, Array] | None:
        """The matrices that take ``params`` to ``x`` and back, or None if they are the same."""
        ordinal = self.structure.link == "ordinal"
        if not (self.structure.has_covariates or ordinal):
            return None
        forth, back = np.eye(self.size), np.eye(self.size)
        for role, _, positions in self.coefficient_rows:
            block = self.structure.bases[role].triangle.copy()
            if ordinal and role == "emission":
                block[:, 0] *= -1
            forth[np.ix_(positions, positions)] = block
            back[np.ix_(positions, positions)] = np.linalg.inv(block)
        return forth, back

    def to_x(self, params: Array) -> Array:
        """Parameters, or a column of directions each, in whitened coordinates."""
        return params if self._maps is None else self._maps[0] @ params

    def to_params(self, x: Array) -> Array:
        """The inverse of `to_x`."""
        return x if self._maps is None else self._maps[1] @ x

    def slopes_in_params(self, gradients: Array) -> Array:
        """Rows of gradients in ``x`` as gradients in ``params``."""
        return gradients if self._maps is None else gradients @ self._maps[0]

    def slopes_in_x(self, gradients: Array) -> Array:
        """The inverse of `slopes_in_params`."""
        return gradients if self._maps is None else gradients @ self._maps[1]

    def curvature_in_params(self, matrix: Array) -> Array:
        """A matrix of second derivatives in ``x`` as one in ``params``."""
        matrix = self.slopes_in_params(self.slopes_in_params(matrix).T)
        return (matrix + matrix.T) / 2

    def read(self, params: Any, name: str = "params") -> Array:
        """The caller's parameters, checked, in whitened coordinates."""
        if isinstance(params, pd.Series) and set(params.index) == set(self.names):
            params = params[self.names]  # any other labels leave it to be read by position
        if np.iscomplexobj(params):
            raise TypeError(f"{name} must be real. Use score and hessian, not complex steps.")
        values = np.array(params, dtype=float)
        if values.shape != (self.size,):
            raise ValueError(f"{name} must have {self.size} values, not the shape {values.shape}.")
        if not np.isfinite(values).all():
            bad = [own for own, v in zip(self.names, values, strict=True) if not np.isfinite(v)]
            raise ValueError(f"{name} must be finite, unlike its value for {listing(bad)}.")
        return self.to_x(values)

    def probs(self, x: Array, designs: Triple) -> Triple:
        """Each component's probabilities: (groups, outcomes, rows)."""
        return tuple(c.probs(x, z) for c, z in zip(self.components, designs, strict=True))

    def from_probs(self, laws: Triple) -> Array:
        """The parameters, with no effect of covariates, for (groups, outcomes) laws or counts."""
        x = np.zeros(self.size)
        for component, law in zip(self.components, laws, strict=True):
            component.set_probs(x, law)
        return x

    @cached_property
    def flat_columns(self) -> Array:
        """The parameter behind each of the components' scores; ``size`` stands for none."""
        return np.concatenate([c.columns.ravel() for c in self.components]) % (self.size + 1)

    def gradient(self, x: Array, designs: Triple, probs: Triple, counts: Triple) -> Array:
        """The gradient of ``sum(counts * log(probs))``."""
        parts = zip(self.components, designs, probs, counts, strict=True)
        scores = np.concatenate([c.scores(x, *arrays).ravel() for c, *arrays in parts])
        return np.bincount(self.flat_columns, scores, self.size + 1)[:-1]

    @cached_property
    def _flat_pairs(self) -> Array:
        n = self.size + 1
        columns = [c.columns % n for c in self.components]
        return np.concatenate([(c[:, :, None] * n + c[:, None, :]).ravel() for c in columns])

    def matrix(self, kind: str, x: Array, designs: Triple, probs: Triple, counts: Triple) -> Array:
        """The components' ``curvature``, ``fisher`` or ``outer``, as one matrix."""
        parts = zip(self.components, designs, probs, counts, strict=True)
        blocks = np.concatenate([getattr(c, kind)(x, *arrays).ravel() for c, *arrays in parts])
        n = self.size + 1
        return np.bincount(self._flat_pairs, blocks, n * n).reshape(n, n)[:-1, :-1]

    def relabel(self, x: Array, order: Array, other: "Parameters") -> Array:
        """``x`` for the model ``other``, whose state i is state ``order[i]`` here. It is linear.

        ``order`` may repeat or leave out states.
        """
        out = np.zeros(other.size)
        for mine, theirs in zip(self.components, other.components, strict=True):
            mine.relabel(x, order, theirs, out)
        return out

    def is_symmetric(self, order: Array) -> bool:
        """Whether renumbering the states leaves the fixed probabilities as they are."""
        return all(
            np.array_equal(reorder(role, table, order), table, equal_nan=True)
            for role, table in self.structure.fixed.items()
        )
