"""The model written afresh from its definition. It reads parameters by name, and shares no code
with the package."""

import itertools

import numpy as np
import pandas as pd
from scipy.special import expit

from .items import LABELS, NUMBERS


class Oracle:
    """Times that are only history for lags keep their place: nothing is seen or moves there.

    With classes, the hidden chain runs over pairs: its state c * k + u is state u in class c.
    """

    def __init__(self, config, frame):
        self.config, self.frame, self.k, self.size = (
            config,
            frame,
            config.k,
            config.k * config.classes,
        )
        self.ids = sorted(frame["id"].unique())
        times = range(frame["t"].max() + 1)
        index = pd.MultiIndex.from_product([self.ids, times], names=["id", "t"])
        grid = frame.set_index(["id", "t"]).reindex(index).reset_index()
        grid["z"] = grid.groupby("id")["z"].transform("first")
        self.shape = (len(self.ids), len(times))

        def table(column):
            return np.array(column, float).reshape(self.shape)

        self.values = {v: table(grid[v].fillna(int(v == "e"))) for v in "xdzteo" if v in grid}
        self.responses = {item: table(grid[item]) for item in config.numbers}
        for item in config.labelled:
            codes = table(pd.Index(LABELS[item]).get_indexer(grid[item]))
            self.responses[item] = np.where(codes < 0, np.nan, codes)
        self.dead = table(grid[config.items[0]].eq("dead")) > 0
        self.known = table(grid["u"]) if config.known else np.full(self.shape, np.nan)
        people = frame.groupby("id").first()
        self.lengths = frame.groupby("id")["t"].max().to_numpy() + 1
        self.weights = people["f"].to_numpy(float) ** ("f" in config.weights)
        if "s" in config.weights:
            self.weights = (
                self.weights
                * people["s"].to_numpy()
                / np.average(people["s"], weights=self.weights)
            )

    def _column(self, term):
        """A term's name among the parameters, and its values."""
        if term not in self.config.lags:
            return term, self.values[term]
        source, steps = self.config.lags[term]
        values = np.nan_to_num(np.roll((self.values | self.responses)[source], steps, axis=1))
        return (f"{term}[T.yes]" if source == "b" else term), values

    def _linear(self, params, stem, terms, switch_by_default=True):
        """The slopes that states share have no state in their names."""
        switching = self.config.switching_exog if stem.startswith("emit") else True
        switching = switch_by_default if switching is None else switching
        total = np.zeros(self.shape) + params.get(stem, 0)
        for term in terms:
            name, values = self._column(term)
            switches = switching if isinstance(switching, bool) else term in switching
            total += params[f"{stem if switches else stem.split('|')[0] + ']'}.{name}"] * values
        return total

    def _law(self, params, stems, terms, fixed):
        """``terms`` has those of each outcome."""
        fixed = np.full(len(stems), np.nan) if fixed is None else np.array(fixed, float)
        logits = np.zeros((*self.shape, len(stems)))
        for j, stem in enumerate(stems):
            if stem in params:
                logits[..., j] = self._linear(params, stem, terms[j])
        odds = np.exp(logits - logits.max(axis=-1, keepdims=True))
        odds[..., ~np.isnan(fixed)] = 0
        shares = odds / np.maximum(odds.sum(axis=-1, keepdims=True), 1e-300)
        return np.where(np.isnan(fixed), shares * (1 - np.nansum(fixed)), fixed)

    def _ordinal(self, params, item, state):
        labels = LABELS[item]
        first = params[f"thresh[{item}={labels[0]}/{labels[1]}]"]
        gaps = [np.logaddexp(0, params[f"gap[{item}={label}]"]) for label in labels[1:-1]]
        centre = self._linear(params, f"emit[{item}|{state}]", self.config.terms_of(item), False)
        centre = centre + params.get(f"shift[{item}|{state}]", 0)
        return np.diff(expit(np.cumsum([first, *gaps]) - centre[..., None]), prepend=0, append=1)

    def _numeric(self, params, item):
        """An absorbing state has the law of state 0, which nothing may use."""
        config, number = self.config, NUMBERS[item]
        states = [*range(self.k - config.absorbing), *[0] * config.absorbing]
        terms = config.terms_of(item)
        eta = np.stack([self._linear(params, f"emit[{item}|{u}]", terms) for u in states], axis=2)
        if config.offset:
            eta += self.values[config.offset][..., None]
        if config.exposure and number.is_count:
            eta += np.log(self.values[config.exposure])[..., None]
        owners = [f"{item}|{u}" if config.switching_variance else item for u in states]
        logs = [params[f"log{number.spread}[{own}]"] for own in owners if number.spread]
        return number.law(eta, np.exp(logs))

    def _fixed(self, role, c):
        table = self.config.fixed.get(role)
        return table.get(c) if isinstance(table, dict) else table

    def _chain(self, params, c):
        """The initial law and the moves of one class."""
        config, states = self.config, range(self.k)
        mark, held = f"|c{c}" * (config.classes > 1), self._fixed("transition", c)
        start = self._fixed("initial", c)
        if config.absorbing:
            held = [None] * (self.k - 1) + [np.eye(self.k)[-1]]
            start = [np.nan] * (self.k - 1) + [0]
        moves = [
            self._law(
                params,
                [f"trans[{u}->{v}{mark}]" for v in states],
                [config.terms_of(f"{u}->{v}") for v in states],
                held and held[u],
            )
            for u in states
        ]
        transition = np.stack(moves, axis=2)
        if config.stationary:
            law = np.linalg.solve((np.eye(self.k) - transition[0, 0] + 1).T, np.ones(self.k))
            return np.tile(law, (self.shape[0], 1)), transition
        stems = [f"init[{u}{mark}]" for u in states]
        initial = self._law(params, stems, [config.initial] * self.k, start)
        return initial[:, config.history], transition

    def laws(self, params):
        """initial (n, size), transition (n, T, size, size), and by item emission (n, T, k, c), or
        for numbers scipy's distribution (n, T, k)."""
        config, states, params = self.config, range(self.k), dict(params)
        classes = range(config.classes)

        def row(role, state):
            return config.fixed[role][state] if role in config.fixed else None

        stems, terms = [f"class[{c}]" for c in classes], [config.membership] * config.classes
        shares = self._law(params, stems, terms, config.fixed.get("membership"))[:, config.history]
        firsts, moves = zip(*(self._chain(params, c) for c in classes), strict=True)
        initial = np.hstack([shares[:, [c]] * firsts[c] for c in classes])
        transition = np.block([[moves[c] * (c == d) for d in classes] for c in classes])
        transition[:, 1 : config.history + 1] = np.eye(self.size)
        emission = {item: self._numeric(params, item) for item in config.numbers}
        for item in config.labelled:
            by_state = [
                self._ordinal(params, item, u)
                if config.link_of(item) == "ordinal"
                else self._law(
                    params,
                    [f"emit[{item}={c}|{u}]" for c in LABELS[item]],
                    [config.terms_of(item)] * len(LABELS[item]),
                    row("emission", u),
                )
                for u in states[: self.k - config.absorbing]
            ]
            emission[item] = np.stack(by_state, axis=2)
            if config.absorbing:
                emission[item] = np.pad(emission[item], ((0, 0), (0, 0), (0, 1), (0, 1)))
                emission[item][:, :, -1, -1] = 1
        return initial, transition, emission

    def _evidence(self, emission):
        out = np.ones((*self.shape, self.k))
        for item in self.config.items:
            law, seen = emission[item], self.responses[item][..., None]
            y = np.nan_to_num(seen)
            if item in NUMBERS:
                own = law.pmf(y) if NUMBERS[item].is_count else law.pdf(y)
            else:
                own = np.take_along_axis(law, y[..., None].astype(int), axis=3)[..., 0]
            out *= np.where(np.isnan(seen), 1, own)
            out[~np.isnan(seen[..., 0]), -1] *= not self.config.absorbing
        out[self.dead, :-1] = 0
        out *= np.isnan(self.known)[..., None] | (self.known[..., None] == np.arange(self.k))
        out[:, : self.config.history] = 1
        return np.tile(out, self.config.classes)

    def draw(self, params, rng):
        """The frame with responses from the model in place of its own, but for the history."""

        def pick(law):
            return (rng.random((len(law), 1)) > law.cumsum(axis=1)).sum(axis=1)

        everyone, state = np.arange(self.shape[0]), pick(self.laws(params)[0])
        for t in range(self.config.history, self.shape[1]):
            _, transition, emission = self.laws(params)
            state = pick(transition[everyone, t, state]) if t else state
            asked = self.dead[:, t].copy()
            blank = np.isnan([own[:, t] for own in self.responses.values()]).all(axis=0) & ~asked
            gone = (state % self.k == self.k - 1) & self.config.absorbing
            self.dead[:, t] = gone & ~blank
            self.known[:, t] = np.where(np.isnan(self.known[:, t]), np.nan, state % self.k)
            for item in self.config.items:
                law, at, old = (
                    emission[item],
                    (everyone, t, state % self.k),
                    self.responses[item][:, t],
                )
                new = law.rvs(random_state=rng)[at] if item in NUMBERS else pick(law[at])
                old[:] = np.where(np.isnan(old) & ~asked | gone, np.nan, new)
        frame = self.frame.copy()
        rows = np.searchsorted(self.ids, frame["id"]), frame["t"]
        for item, values in self.responses.items():
            frame[item] = values[rows]
            if item in LABELS:
                frame[item] = frame[item].map(pd.Series(LABELS[item], dtype=object))
        if self.config.absorbing:
            frame.loc[self.dead[rows], self.config.items[0]] = "dead"
        return frame.assign(u=self.known[rows]) if self.config.known else frame

    def paths(self, params, i, upto=None, length=None):
        """All paths of sequence i, in one class after another, each with its joint probability
        with the first responses."""
        initial, transition, emission = self.laws(params)
        evidence, length = self._evidence(emission)[i], length or self.lengths[i]
        paths = np.array(list(itertools.product(range(self.k), repeat=length)))
        paths = np.vstack([paths + first for first in range(0, self.size, self.k)])
        joint = initial[i, paths[:, 0]]
        for t in range(length):
            if t:
                joint = joint * transition[i, t, paths[:, t - 1], paths[:, t]]
            if upto is None or t < upto:
                joint = joint * evidence[t, paths[:, t]]
        return paths % self.k, joint

    def posterior(self, params, i, t, upto=None):
        if t < self.config.history:
            return np.full(self.k, np.nan)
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
