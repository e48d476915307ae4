"""Draws of a model's responses, which are fed back wherever a lag repeats them.

All steps are drawn at once from fixed uniforms. Those whose lags have changed are then drawn again,
until none has. That ends at the very draws of a walk from step to step, after at most as many
sweeps as a sequence has steps, and far fewer where the process forgets its past.
"""

from dataclasses import replace

import numpy as np

from ..data.panel import Panel
from ..data.sample import run_steps
from ..kernels.arrays import Array
from ..kernels.duplicates import distinct_rows
from ..reading.feedback import FED_ROLES, NoLaw, fed_lags
from .draws import (
    draw_codes,
    draw_numbers,
    opened,
    repeated_panel,
    revealed,
    sequence_copies,
    simulate_panel,
)
from .ends import Ends
from .fed_design import Echo, FedDesign
from .problem import Problem

# A number is the same draw if it moves by less than these shares of its item's spread and itself.
_SETTLED, _ROUNDING = 1e-12, 1e-14
# In shorter sequences, sweeps alone are quicker than an `Echo`.
_LONG = 12
_INDEX = {"emission": "row", "transition": "move"}


def responses_of(panel: Panel) -> Array:
    """Codes and numbers in one table, with NaN where missing."""
    codes = np.where(panel.codes < 0, np.nan, panel.codes)
    return codes if panel.numbers is None else np.where(panel.n_categories, codes, panel.numbers)


class Simulator:
    """Draws for a problem's own sequences with frequencies spelt out, or for a blank ``panel``."""

    def __init__(self, problem: Problem, x: Array, panel: Panel | None = None) -> None:
        self.panel = opened(repeated_panel(problem) if panel is None else panel, problem.structure)
        self._parameters, self._x = problem.parameters, x
        self._chain = problem.parameters.chain
        self._probs = self._chain.probs(problem.parameters.probs(x, self.panel.designs))
        self._fed: list[FedDesign] = []
        self._echo: Echo | None = None
        if roles := [role for role in FED_ROLES if fed_lags(problem.schema, (role,))]:
            self._grid = problem.data.grid
            starts = self._grid.offsets[sequence_copies(problem)]
            self._own_steps = run_steps(starts, np.diff(self.panel.offsets))
            fed = [FedDesign.of(problem, role, self.panel, self._own_steps) for role in roles]
            self._fed = [own for own in fed if len(own.steps)]
        for own in self._fed if self.panel.lengths.max() > _LONG else []:
            if own.role == "emission":
                self._echo = Echo(own, problem, x, responses_of(self.panel))

    @property
    def feeds_back(self) -> bool:
        """Whether draws evaluate formulas, which cannot be sent to another process."""
        return bool(self._fed)

    def _no_law(self, step: int) -> NoLaw:
        return NoLaw.after(self._fed[0].schema, self._grid.place(int(self._own_steps[step])))

    def with_responses(self, drawn: Panel) -> Panel:
        """The panel with the responses of another, and the designs that follow from them.

        Averages stay those over the caller's own rows.
        """
        panel = replace(self.panel, codes=drawn.codes, numbers=drawn.numbers, seen=drawn.seen)
        for fed in self._fed:
            role, rows = fed.role, fed.rows(responses_of(drawn))
            if (lost := ~np.isfinite(rows).all(axis=1)).any():
                raise self._no_law(fed.steps[lost.argmax()])
            kind, first = distinct_rows(rows + 0.0)
            old, index = getattr(panel.designs, role), getattr(panel, _INDEX[role]).copy()
            z = np.vstack([old, fed.schema.bases[role].whiten(rows[first])])
            index[fed.steps] = len(old) + kind
            merged, kept = distinct_rows(z + 0.0)
            usage = np.bincount(merged[: len(old)], getattr(panel.usage, role), len(kept))
            panel = replace(
                panel,
                designs=panel.designs._replace(**{role: z[kept]}),
                usage=panel.usage._replace(**{role: usage}),
                **{_INDEX[role]: merged[index]},
            )
        return panel

    def draw(self, rng: np.random.Generator) -> tuple[Panel, Array]:
        """New responses wherever the panel has one, and the `Chain`'s states behind them."""
        if not self._fed:
            return simulate_panel(self.panel, self._probs, rng, self._parameters.structure)
        drawn, states = self._settle(Ends(self.panel).uniforms(rng, self.panel.codes.shape[1] + 1))
        return self.with_responses(revealed(drawn, states, self._parameters.structure)), states

    def _laws(self, role: str, z: Array) -> Array:
        if role == "transition":
            return self._parameters.moves(self._x, z)
        return self._chain.responses(self._parameters.emission.probs(self._x, z))

    def _settle(self, uniforms: Array) -> tuple[Panel, Array]:
        panel, probs, structure = self.panel, self._probs, self._parameters.structure
        n = len(panel.codes)
        for fed in self._fed:  # each step gets a row of its own
            table = getattr(probs, fed.role).take(getattr(panel, _INDEX[fed.role]), axis=2)
            probs = probs._replace(**{fed.role: table})
            panel = replace(panel, **{_INDEX[fed.role]: np.arange(n, dtype=np.int32)})  # type: ignore[arg-type]
        slack = [
            _SETTLED * structure.scales[i].sd if i in structure.scales else 0
            for i in structure.items
        ]
        responses, before = responses_of(panel), np.full(n, -1, np.int8)
        stale, exploded = np.zeros((2, n), bool)
        while True:
            codes, states = draw_codes(panel, probs, uniforms)
            new = np.where(panel.n_categories, codes, responses)
            if panel.numbers is not None:
                steps = np.flatnonzero(stale | (states != before))
                numbers = draw_numbers(
                    panel, structure.kinds, probs.emission, states, uniforms, steps
                )
                exploded[steps] = (np.isinf(numbers)).any(axis=1)
                new[steps] = np.where(np.isfinite(numbers), numbers, new[steps])
            changed = np.abs(new - responses) > slack + _ROUNDING * np.abs(new)
            if not changed.any():
                break
            if self._echo is not None:
                change = np.where(changed, new - responses, 0)
                further = self._echo.carried(change, states % self._chain.k) - change
                new = np.where(changed, new, responses) + further
                changed |= (further != 0) & ~np.isnan(new)
            responses[changed], before, stale[:] = new[changed], states, False
            for fed in self._fed:
                if len(which := fed.reached(changed)):
                    rows = fed.rows(responses, which)
                    finite = np.isfinite(rows).all(axis=1)  # a later sweep may mend the others
                    if len(steps := fed.steps[which[finite]]):
                        z = fed.schema.bases[fed.role].whiten(rows[finite])
                        getattr(probs, fed.role)[:, :, steps] = self._laws(fed.role, z)
                        stale[steps] |= fed.role == "emission"
        if exploded.any():
            raise self._no_law(int(exploded.argmax()))
        numeric = None if panel.numbers is None else np.where(panel.n_categories, np.nan, responses)
        return replace(self.panel, codes=codes, numbers=numeric), states
