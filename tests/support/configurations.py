"""The table of model configurations over which every proof runs."""

import functools
import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from hmm_oakes import HiddenMarkovCategorical, HiddenMarkovGLM

from .items import LABELS, NUMBERS
from .oracle import Oracle
from .reference import quiet_fit

nan = np.nan


@dataclass(frozen=True, eq=False)
class Configuration:
    name: str
    k: int = 2
    items: tuple = ("a",)
    emission: tuple = ()
    initial: tuple = ()
    transition: tuple = ()
    stationary: bool = False
    link: str | dict = "multinomial"
    fixed: dict = field(default_factory=dict)
    weights: tuple = ()
    messy: bool = False  # missing responses, gaps, unequal lengths and shuffled rows
    one_series: bool = False
    own_terms: dict = field(default_factory=dict)  # of each item or move, from those above
    switching_exog: bool | list | None = None
    switching_variance: bool = True
    offset: str | None = None
    exposure: str | None = None
    classes: int = 1
    membership: tuple = ()
    absorbing: bool = False  # the last of the k states is the first item's response "dead"
    known: bool = False  # the column u has the state at some occasions

    def link_of(self, item):
        return self.link if isinstance(self.link, str) else self.link.get(item, "multinomial")

    def terms_of(self, owner):
        """The terms of an item, or of a move such as 0->1."""
        is_move = "->" in owner
        if any(("->" in other) == is_move for other in self.own_terms):
            return self.own_terms.get(owner, ())
        return self.transition if is_move else self.emission

    @property
    def covariates(self):
        return list(dict.fromkeys(self.transition + self.emission + self.initial + self.membership))

    @property
    def numbers(self):
        return [item for item in self.items if item in NUMBERS]

    @property
    def labelled(self):
        return [item for item in self.items if item in LABELS]

    @property
    def emission_tables(self):
        """The names under which results describe the responses by state."""
        return ["emission_probs"] * bool(self.labelled) + ["emission_means"] * bool(self.numbers)

    @property
    def lags(self):
        """The source and the steps of each term that is a lag."""
        calls = (re.fullmatch(r"lag\((\w)(?:, (\d))?\)", term) for term in self.covariates)
        return {call[0]: (call[1], int(call[2] or 1)) for call in calls if call}

    @property
    def history(self):
        """The first time in the likelihood."""
        return max((steps for _, steps in self.lags.values()), default=0)

    @property
    def names_states(self):
        """Whether the model itself tells its states apart."""
        return bool(self.fixed) or self.known or any("->" in owner for owner in self.own_terms)

    @property
    def evidence(self):
        """The columns of which any makes an occasion count."""
        return [*self.items, *["u"] * self.known]

    @property
    def other_order(self):
        """An order in which every state moves that may."""
        loose = 0 if self.known else self.k - self.absorbing
        return np.append(np.roll(np.arange(loose), 1), np.arange(loose, self.k))

    def labels_of(self, item):
        return LABELS[item] + ["dead"] * self.absorbing

    @property
    def needs_formulas(self):
        return bool(self.own_terms or self.lags)

    def frame(self, n=7, length=4, seed=0):
        """Data with no structure: enough for proofs that hold at any parameters."""
        rng = np.random.default_rng(seed)
        n, length = (1, length + 3) if self.one_series else (n, length + self.history)
        frame = pd.DataFrame({"id": np.arange(n).repeat(length), "t": np.tile(range(length), n)})
        for item, labels in LABELS.items():
            frame[item] = pd.Series(rng.choice(labels, len(frame))).astype(object)
        frame["x"] = rng.normal(size=len(frame)).round(1)
        frame["d"] = rng.integers(2, size=len(frame))
        frame["z"] = rng.normal(3, 2, n).round(1).repeat(length)
        frame["f"] = rng.integers(1, 4, n).repeat(length)
        frame["s"] = rng.uniform(0.5, 2, n).repeat(length)
        if self.numbers:
            frame["e"] = rng.choice([0.5, 1, 2.5], len(frame))
            frame["o"] = rng.choice([-0.4, 0, 0.9], len(frame))
        for item in self.numbers:
            frame[item] = NUMBERS[item].law(1.0, 1.5).rvs(len(frame), rng).astype(float)
        if self.absorbing:
            dead = frame["t"] >= rng.integers(1, 2 * length, n).repeat(length)
            frame.loc[dead, list(self.items)], frame.loc[dead, self.items[0]] = nan, "dead"
        if self.known:
            states = rng.integers(self.k, size=len(frame))
            frame["u"] = np.where(rng.random(len(frame)) < 0.25, states, nan)
        if self.messy:
            lagged = {source for source, _ in self.lags.values()}
            for item in [*LABELS, *self.numbers]:
                if item not in lagged:
                    frame.loc[rng.random(len(frame)) < 0.2, item] = nan
            dropped = (frame["t"] == length - 1) & (frame["id"] % 3 == 1)
            if not (set(self.transition) & {"x", "d"} or self.lags):
                dropped |= (frame["t"] == 1) & (frame["id"] % 3 == 2)
            frame = frame[~dropped].sample(frac=1, random_state=seed)
        return frame

    def options(self):
        """The arguments that do not depend on the layout of the data."""
        options = {
            "k_states": self.k - self.absorbing,
            "absorbing": "dead" if self.absorbing else None,
            "k_classes": self.classes,
            "fixed_probs": self.fixed,
            "categories": {item: LABELS[item] for item in self.labelled},
            "switching_exog": self.switching_exog,
        }
        if not self.numbers:
            return options | {"link": self.link}
        families = {item: self.link_of(item) for item in self.items}
        families |= {item: NUMBERS[item].family for item in self.numbers}
        return options | {"family": families, "switching_variance": self.switching_variance}

    @property
    def model_class(self):
        return HiddenMarkovGLM if self.numbers else HiddenMarkovCategorical

    def model(self, frame, **changes):
        def formula(names):
            return "~ " + " + ".join(names or ["1"])

        options = self.options() | {
            "groups": None if self.one_series else "id",
            "time": "t",
            "initial": "stationary" if self.stationary else formula(self.initial),
            "transition": formula(self.transition),
            "freq_weights": "f" if "f" in self.weights else None,
            "sampling_weights": "s" if "s" in self.weights else None,
            "known_states": "u" if self.known else None,
        }
        if self.membership:
            options["membership"] = formula(self.membership)
        if self.numbers:
            options |= {"offset": self.offset, "exposure": self.exposure}
        if moves := {key: formula(own) for key, own in self.own_terms.items() if "->" in key}:
            options["transition"] = moves
        responses = " + ".join(self.items) + formula(self.emission)
        if self.own_terms.keys() & set(self.items):
            responses = [item + formula(self.terms_of(item)) for item in self.items]
        return self.model_class.from_formula(responses, frame, **options | changes)

    def wide_model(self, endog, **arguments):
        """The same model without formulas. ``arguments`` hold its covariates and weights."""
        initial = "stationary" if self.stationary else "free"
        options = self.options() | arguments
        if len(self.items) == 1:  # a wide table's only item is called y
            (item,) = self.items
            options["categories"] = LABELS.get(item)
            options |= (
                {"family": NUMBERS[item].family} if self.numbers else {"link": self.link_of(item)}
            )
        return self.model_class(endog, initial=initial, **options)

    def anywhere(self, model, seed=1):
        """Parameters far from any optimum."""
        values = np.random.default_rng(seed).normal(0, 0.7, model.k_params)
        return pd.Series(values, model.param_names)

    def truth(self, model):
        """Parameters with distinct, persistent states."""
        params = self.anywhere(model) / 4
        for name in params.index[~params.index.str.contains(r"\]\.")]:
            if name.startswith("trans"):
                params[name] -= {"|c0]": 2.5, "|c1]": -0.5}.get(name[-4:], 1.5)
                params[name] -= 1.5 * (self.absorbing and name.endswith(f">{self.k - 1}]"))
            elif name.startswith("class"):
                params[name] -= 0.5
            elif name.startswith("logalpha"):
                params[name] -= 1.5
            elif name.startswith("emit") and "=" not in name:
                params[name] += 0.5 + int(name[-2]) * (1.2 if NUMBERS[name[5]].is_count else 3)
            elif name.startswith("emit"):
                item, label = name[5:].split("|")[0].split("=")
                place = list(map(str, LABELS[item])).index(label) / (len(LABELS[item]) - 1)
                state = int(name[-2]) / max(self.k - 1, 1)
                params[name] += 3.2 * (state**2 - (place - state) ** 2) * min(self.k - 1, 2)
            elif name.startswith("shift"):
                params[name] += 3 * int(name[-2])
        return params

    @functools.cache  # noqa: B019 - the configurations live as long as the process
    def fitted(self, search=True):
        """Data drawn from the model, and its fit: by the default search, or from the truth."""
        frame = self.frame(300, 1500 if self.one_series else 6 + 2 * (self.classes > 1))
        template = self.model(frame, freq_weights=None)
        truth = self.truth(template)
        if self.numbers or self.needs_formulas or self.known:
            frame = Oracle(self, frame).draw(truth, np.random.default_rng(5))
        else:
            drawn = pd.DataFrame(template.simulate(truth, rng=5))
            frame = frame.assign(**{item: drawn[item].astype(object) for item in self.items})
        return frame, quiet_fit(self.model(frame), start_params=None if search else truth)


CONFIGURATIONS = [
    Configuration("paper"),
    Configuration("one state", k=1, emission=("x",)),
    Configuration("one series", one_series=True, messy=True),
    Configuration("items", k=3, items=("a", "b", "c"), messy=True, weights=("f",)),
    Configuration("five states", k=5, items=("a", "c")),
    Configuration("emission covariates", items=("a", "b"), emission=("x", "d"), messy=True),
    Configuration("initial covariates", k=3, items=("a", "c"), initial=("z",), weights=("f", "s")),
    Configuration("transition covariates", transition=("z", "t"), messy=True),
    Configuration(
        "all covariates",
        k=3,
        items=("c", "b"),
        emission=("d",),
        initial=("z",),
        transition=("x", "z"),
        messy=True,
        weights=("f",),
    ),
    Configuration("absorbing", fixed={"transition": [[nan, nan], [0, nan]]}, messy=True),
    Configuration(
        "fixed values",
        k=3,
        items=("c",),
        fixed={
            "emission": [[nan, 0.05, nan, nan], [0, nan, nan, nan], [0.02, 0.03, 0.15, 0.8]],
            "initial": [nan, 0.2, nan],
            "transition": [[0.8, nan, nan], [nan, nan, nan], [0, nan, nan]],
        },
    ),
    Configuration(
        "fixed with covariates",
        k=3,
        items=("a", "c"),
        transition=("x",),
        fixed={"transition": [[nan, nan, 0], [0.1, nan, nan], [0, 0, 1]]},
    ),
    Configuration("stationary", k=3, items=("a", "c"), stationary=True, messy=True),
    Configuration("stationary series", stationary=True, one_series=True),
    Configuration(
        "stationary with a zero",
        k=3,
        items=("a", "c"),
        stationary=True,
        fixed={"transition": [[nan, nan, 0], [nan, nan, nan], [0.05, nan, nan]]},
    ),
    Configuration("ordinal", k=3, items=("a", "c"), link="ordinal"),
    Configuration(
        "ordinal covariates",
        items=("a", "b", "c"),
        link="ordinal",
        emission=("x", "z"),
        transition=("z",),
        messy=True,
    ),
    Configuration(
        "mixed links",
        items=("c", "a"),
        link={"a": "ordinal"},
        emission=("x",),
        initial=("z",),
        transition=("d",),
        messy=True,
    ),
    Configuration(
        "gaussian",
        items=("g",),
        emission=("x", "d"),
        switching_exog=["d"],
        offset="o",
        stationary=True,
        messy=True,
    ),
    Configuration(
        "counts", items=("p", "n"), emission=("x",), exposure="e", messy=True, weights=("f",)
    ),
    Configuration(
        "mixed families",
        k=3,
        items=("a", "g", "c", "n"),
        link={"c": "ordinal"},
        emission=("x",),
        initial=("z",),
        switching_exog=False,
        switching_variance=False,
        messy=True,
    ),
    Configuration(
        "by item and move",
        k=3,
        items=("a", "b", "c"),
        link={"c": "ordinal"},
        emission=("x", "d"),
        transition=("z", "x"),
        own_terms={"a": ("x",), "c": ("d", "x"), "0->1": ("z",), "2->1": ("x", "z")},
        switching_exog=["d"],
        messy=True,
    ),
    Configuration(
        "lags",
        items=("g", "b"),
        emission=("x", "lag(g)", "lag(b)"),
        initial=("lag(b)",),
        transition=("lag(x, 2)",),
        own_terms={"g": ("lag(g)", "x"), "b": ("lag(b)",)},
        messy=True,
    ),
    Configuration(
        "classes",
        items=("a", "c"),
        link={"c": "ordinal"},
        classes=2,
        membership=("z",),
        transition=("x",),
        messy=True,
        weights=("f",),
    ),
    Configuration(
        "movers and stayers",
        items=("g", "b"),
        emission=("lag(g)",),
        initial=("z",),
        own_terms={"g": ("lag(g)",)},
        classes=3,
        fixed={"transition": {2: [[1, 0], [0, 1]]}, "membership": [nan, nan, 0.2]},
    ),
    Configuration(
        "stationary classes", k=3, items=("a", "c"), stationary=True, classes=2, membership=("z",)
    ),
    Configuration(
        "death",
        k=3,
        items=("c", "g"),
        link={"c": "ordinal"},
        emission=("x",),
        transition=("z",),
        absorbing=True,
        messy=True,
    ),
    Configuration("known states", known=True, messy=True),
]
BY_NAME = {configuration.name: configuration for configuration in CONFIGURATIONS}
