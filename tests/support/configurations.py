"""The table of model configurations over which every proof runs."""

import functools
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from hmm_oakes import HiddenMarkovCategorical

from .reference import quiet_fit

nan = np.nan
LABELS = {"a": [1, 2, 3], "b": ["no", "yes"], "c": [0, 1, 2, 3]}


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

    def link_of(self, item):
        return self.link if isinstance(self.link, str) else self.link.get(item, "multinomial")

    @property
    def covariates(self):
        return list(dict.fromkeys(self.transition + self.emission + self.initial))

    def frame(self, n=7, length=4, seed=0):
        """Data with no structure: enough for proofs that hold at any parameters."""
        rng = np.random.default_rng(seed)
        n, length = (1, length + 3) if self.one_series else (n, length)
        frame = pd.DataFrame({"id": np.arange(n).repeat(length), "t": np.tile(range(length), n)})
        for item, labels in LABELS.items():
            frame[item] = pd.Series(rng.choice(labels, len(frame))).astype(object)
        frame["x"] = rng.normal(size=len(frame)).round(1)
        frame["d"] = rng.integers(2, size=len(frame))
        frame["z"] = rng.normal(3, 2, n).round(1).repeat(length)
        frame["f"] = rng.integers(1, 4, n).repeat(length)
        frame["s"] = rng.uniform(0.5, 2, n).repeat(length)
        if self.messy:
            for item in LABELS:
                frame.loc[rng.random(len(frame)) < 0.2, item] = nan
            dropped = (frame["t"] == length - 1) & (frame["id"] % 3 == 1)
            if not set(self.transition) & {"x", "d"}:
                dropped |= (frame["t"] == 1) & (frame["id"] % 3 == 2)
            frame = frame[~dropped].sample(frac=1, random_state=seed)
        return frame

    def options(self):
        """The arguments that do not depend on the layout of the data."""
        return {
            "k_states": self.k,
            "link": self.link,
            "fixed_probs": self.fixed,
            "categories": {item: LABELS[item] for item in self.items},
        }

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
        }
        left = " + ".join(self.items)
        return HiddenMarkovCategorical.from_formula(
            left + formula(self.emission), frame, **options | changes
        )

    def wide_model(self, endog, **arguments):
        """The same model without formulas. ``arguments`` hold its covariates and weights."""
        initial = "stationary" if self.stationary else "free"
        options = self.options() | arguments
        if len(self.items) == 1:  # a wide table's only item is called y
            options |= {"categories": LABELS[self.items[0]], "link": self.link_of(self.items[0])}
        return HiddenMarkovCategorical(endog, initial=initial, **options)

    def anywhere(self, model, seed=1):
        """Parameters far from any optimum."""
        values = np.random.default_rng(seed).normal(0, 0.7, model.k_params)
        return pd.Series(values, model.param_names)

    def truth(self, model):
        """Parameters with distinct, persistent states."""
        params = self.anywhere(model) / 4
        for name in params.index[~params.index.str.contains(r"\]\.")]:
            if name.startswith("trans"):
                params[name] -= 1.5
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
        frame = self.frame(300, 1500 if self.one_series else 6)
        template = self.model(frame, freq_weights=None)
        truth = self.truth(template)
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
]
BY_NAME = {configuration.name: configuration for configuration in CONFIGURATIONS}
