"""The part of a design that follows the responses, and how it passes a change in them on."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import splu

from ..data.panel import Panel
from ..kernels.arrays import Array
from ..reading.dataset import Schema
from ..reading.feedback import fed_lags, rows_after
from .problem import Problem


@dataclass
class FedDesign:
    """The steps at which a component's design depends on responses within the panel."""

    schema: Schema
    role: str
    steps: Array
    frame: pd.DataFrame  # at those steps
    sources: dict[str, tuple[Array, int]]  # for each lag: the step that it repeats or -1; its item

    @classmethod
    def of(cls, problem: Problem, role: str, panel: Panel, own_steps: Array) -> "FedDesign":
        """``own_steps`` is the problem's step that each of the panel's stands for."""
        schema, design, every = (
            problem.schema,
            problem.data.designs[role],
            np.arange(len(panel.codes)),
        )
        assert design.codes is not None and design.frame is not None
        first, sources = np.repeat(panel.offsets[:-1], np.diff(panel.offsets)), {}
        for name, lag in fed_lags(schema, (role,)).items():
            assert lag.item is not None
            given = np.where(panel.codes[:, lag.item] >= 0, every, -1)
            given = np.maximum.accumulate(given) if schema.missing == "ffill" else given
            source = given[np.maximum(every - lag.steps, 0)]
            sources[name] = (
                np.where((every - lag.steps >= first) & (source >= first), source, -1),
                lag.item,
            )
        fed = np.any([source >= 0 for source, _ in sources.values()], axis=0)
        needed = (panel.codes >= 0).any(axis=1) if role == "emission" else True
        steps = np.flatnonzero(fed & needed & (design.codes[own_steps] >= 0))
        sources = {name: (source[steps], item) for name, (source, item) in sources.items()}
        return cls(schema, role, steps, design.frame.iloc[own_steps[steps]], sources)

    def reached(self, changed: Array) -> Array:
        """Which of the steps repeat one of these (steps, items) responses."""
        hits = [changed[source, item] & (source >= 0) for source, item in self.sources.values()]
        return np.flatnonzero(np.any(hits, axis=0))

    def earlier(self, responses: Array, which: Any = slice(None)) -> dict[str, Array]:
        """The response that each lag repeats at some of the steps, or NaN."""
        return {
            name: np.where(source[which] >= 0, responses[source[which], item], np.nan)
            for name, (source, item) in self.sources.items()
        }

    def rows(self, responses: Array, which: Any = slice(None)) -> Array:
        """The design there."""
        earlier = self.earlier(responses, which)
        return rows_after(self.schema, self.role, self.frame.iloc[which], earlier)


class Echo:
    """Carries a change in one draw to all later ones at once, where a mean is linear in a lag."""

    def __init__(self, fed: FedDesign, problem: Problem, x: Array, responses: Array) -> None:
        structure, self._steps, self._terms = problem.structure, fed.steps, []
        self._k, linear = (
            structure.k_states,
            np.flatnonzero([own.is_linear for own in structure.kinds]),
        )

        def means(earlier: dict[str, Array]) -> Array:
            rows = rows_after(fed.schema, fed.role, fed.frame, earlier)
            return problem.parameters.emission.probs(x, fed.schema.bases[fed.role].whiten(rows))[
                :, 0
            ]

        earlier = fed.earlier(responses)
        for name, (source, item) in fed.sources.items():
            if item in linear:
                unit = structure.scales[structure.items[item]].sd
                low, middle, high = (
                    means(earlier | {name: earlier[name] + d}) for d in (-unit, 0, unit)
                )
                for other in linear:
                    groups = slice(other * self._k, (other + 1) * self._k)
                    below, above = (middle - low)[groups], (high - middle)[groups]
                    if np.allclose(below, above, 1e-5, 0):
                        self._terms.append((source, item, other, above / unit))

    def carried(self, change: Array, states: Array) -> Array:
        """A (steps, items) change in the responses, with all that follows in these states."""
        if not self._terms:
            return change
        system, width = sparse.identity(change.size, format="csc"), change.shape[1]
        for source, item, other, slopes in self._terms:
            own = np.flatnonzero(source >= 0)
            cells = self._steps[own] * width + other, source[own] * width + item
            system -= sparse.csc_matrix(
                (slopes[states[self._steps[own]], own], cells), system.shape
            )
        solved = splu(system, "NATURAL", 0.0).solve(change.ravel()).reshape(change.shape)
        return np.asarray(solved) if np.isfinite(solved).all() else change
