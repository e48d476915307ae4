"""The model written afresh from its definition. It reads parameters by name, and shares no code
with the package."""

import itertools

import numpy as np
import pandas as pd
from scipy.special import expit

from .configurations import LABELS


class Oracle:
    def __init__(self, config, frame):
        self.config, self.frame, self.k = config, frame, config.k
        self.ids = sorted(frame["id"].unique())
        times = range(frame["t"].max() + 1)
        index = pd.MultiIndex.from_product([self.ids, times], names=["id", "t"])
        grid = frame.set_index(["id", "t"]).reindex(index).reset_index()
        grid["z"] = grid.groupby("id")["z"].transform("first")
        self.shape = (len(self.ids), len(times))
        self.values = {v: grid[v].fillna(0).to_numpy(float).reshape(self.shape) for v in "xdzt"}
        self.codes = {
            item: pd.Index(LABELS[item]).get_indexer(grid[item]).reshape(self.shape)
            for item in config.items
        }
        people = frame.groupby("id").first()
        self.lengths = frame.groupby("id")["t"].max().to_numpy() + 1
        self.weights = people["f"].to_numpy(float) ** ("f" in config.weights)
        if "s" in config.weights:
            self.weights = (
                self.weights
                * people["s"].to_numpy()
                / np.average(people["s"], weights=self.weights)
            )

    def _linear(self, params, stem, variables):
        slopes = (params[f"{stem}.{v}"] * self.values[v] for v in variables)
        return np.zeros(self.shape) + params.get(stem, 0) + sum(slopes)

    def _law(self, params, stems, variables, fixed):
        fixed = np.full(len(stems), np.nan) if fixed is None else np.array(fixed, float)
        odds = np.ones((*self.shape, len(stems)))
        for j, stem in enumerate(stems):
            if stem in params:
                odds[..., j] = np.exp(self._linear(params, stem, variables))
        odds[..., ~np.isnan(fixed)] = 0
        shares = odds / np.maximum(odds.sum(axis=-1, keepdims=True), 1e-300)
        return np.where(np.isnan(fixed), shares * (1 - np.nansum(fixed)), fixed)

    def _ordinal(self, params, item, state):
        labels = LABELS[item]
        first = params[f"thresh[{item}={labels[0]}/{labels[1]}]"]
        gaps = [np.logaddexp(0, params[f"gap[{item}={label}]"]) for label in labels[1:-1]]
        centre = self._linear(params, f"emit[{item}]", self.config.emission)
        centre = centre + params.get(f"shift[{item}|{state}]", 0)
        return np.diff(expit(np.cumsum([first, *gaps]) - centre[..., None]), prepend=0, append=1)

    def laws(self, params):
        """initial (n, k), transition (n, T, k, k), and by item emission (n, T, k, c)."""
        config, states, params = self.config, range(self.k), dict(params)

        def row(role, state):
            return config.fixed[role][state] if role in config.fixed else None

        moves = [
            self._law(
                params,
                [f"trans[{u}->{v}]" for v in states],
                config.transition,
                row("transition", u),
            )
            for u in states
        ]
        transition = np.stack(moves, axis=2)
        if config.stationary:
            law = np.linalg.solve((np.eye(self.k) - transition[0, 0] + 1).T, np.ones(self.k))
            initial = np.tile(law, (self.shape[0], 1))
        else:
            stems = [f"init[{u}]" for u in states]
            initial = self._law(params, stems, config.initial, config.fixed.get("initial"))[:, 0]
        emission = {}
        for item in config.items:
            by_state = [
                self._ordinal(params, item, u)
                if config.link_of(item) == "ordinal"
                else self._law(
                    params,
                    [f"emit[{item}={c}|{u}]" for c in LABELS[item]],
                    config.emission,
                    row("emission", u),
                )
                for u in states
            ]
            emission[item] = np.stack(by_state, axis=2)
        return initial, transition, emission

    def _evidence(self, emission):
        out = np.ones((*self.shape, self.k))
        for item, codes in self.codes.items():
            own = np.take_along_axis(emission[item], codes[:, :, None, None], axis=3)[..., 0]
            out *= np.where(codes[:, :, None] < 0, 1, own)
        return out

    def paths(self, params, i, upto=None, length=None):
        """All paths of sequence i, each with its joint probability with the first responses."""
        initial, transition, emission = self.laws(params)
        evidence, length = self._evidence(emission)[i], length or self.lengths[i]
        paths = np.array(list(itertools.product(range(self.k), repeat=length)))
        joint = initial[i, paths[:, 0]]
        for t in range(length):
            if t:
                joint = joint * transition[i, t, paths[:, t - 1], paths[:, t]]
            if upto is None or t < upto:
                joint = joint * evidence[t, paths[:, t]]
        return paths, joint

    def posterior(self, params, i, t, upto=None):
        paths, joint = self.paths(params, i, upto, max(self.lengths[i], t + 1))
        return np.bincount(paths[:, t], joint, self.k) / joint.sum()

    def enumerated_loglike(self, params):
        return self.weights @ [np.log(self.paths(params, i)[1].sum()) for i in range(len(self.ids))]

    def loglike(self, params):
        initial, transition, emission = self.laws(params)
        evidence, total, law = self._evidence(emission), 0.0, initial
        for t in range(self.shape[1]):
            law = (np.einsum("nu,nuv->nv", law, transition[:, t]) if t else law) * evidence[:, t]
            total += self.weights @ np.log(law.sum(axis=1))
            law = law / law.sum(axis=1, keepdims=True)
        return total
