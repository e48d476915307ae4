"""The plots in the table of calls."""

from unittest import mock

from matplotlib.figure import Figure

from hmm_oakes.inference import profile

from .call import CLIMBS, LIKELIHOOD, Call, target, unless
from .outcomes import drawn


def _plot(name, *args, **kwargs):
    def run(c):
        ax = Figure(layout="tight").add_subplot()  # this layout waits until it is drawn
        return drawn(getattr(c.res, name)(*args, ax=ax, **kwargs))

    return run


@mock.patch.object(profile, "CURVE_POINTS", 1)
def _profile_plot(c):
    return _plot("plot_profile", target(c)[0], alpha=0.5)(c)


def _effect(c):
    return _plot("plot_effect", [*c.config.covariates, "x"][0], values=[0, 0.5, 1])(c)


PLOTS = {
    "plot_emissions": Call(_plot("plot_emissions"), logits=True, dear=True),
    "plot_transitions": Call(_plot("plot_transitions"), logits=True, dear=True),
    "plot_chain": Call(_plot("plot_chain"), logits=True, dear=True),
    "plot_state_shares": Call(_plot("plot_state_shares"), logits=True, dear=True),
    "plot_decoded": Call(_plot("plot_decoded"), logits=True, dear=True),
    "plot_effect": Call(
        _effect, unless(lambda config: config.covariates, "variable"), logits=True, dear=True
    ),
    "plot_profile": Call(
        _profile_plot, LIKELIHOOD, logits=True, tolerance=1e-4, **CLIMBS,
    ),
}  # fmt: skip
