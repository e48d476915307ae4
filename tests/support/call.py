"""A line in the table of calls, and what several lines share."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Call:
    run: Callable
    refuses: Callable = lambda config: None  # words of the refusal, for those that get one
    warns: str | None = None  # words of the only warning that it may give
    void: Callable = lambda config: False  # where it is rightly all NaN
    logits: bool = False  # on the scale of the parameters, whose baselines relabelling moves
    needs_fit: bool = False  # refused after apply()
    dear: bool = False  # meets one variant of each configuration, in rotation
    small: bool = False  # dearer still: takes its turns only in models of one or two states
    differs: tuple = ()  # variants in which it must run, but rightly has another value
    tolerance: float = 1e-6
    simulated: str | None = None  # its main column, which lags make an average of draws


def unless(allowed, words):
    return lambda config: None if allowed(config) else words


def point(c, names):
    return dict.fromkeys(names, 1) or None


def target(c):
    """The best determined parameter, as a name and as a contrast."""
    errors = c.res.bse
    name = errors[errors > 0].idxmin()
    return name, (errors.index == name).astype(float)


LIKELIHOOD = unless(lambda config: "s" not in config.weights, "sampling weights")
COVARIATES = unless(lambda config: config.covariates, "no covariate")
REFITS = {"needs_fit": True, "dear": True}
CLIMBS = REFITS | {"small": True}
