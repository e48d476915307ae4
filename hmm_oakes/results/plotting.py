"""Figures. Each method makes its own or draws on ``ax``, and returns the figure."""

from typing import Any

import pandas as pd

from ..data.basis import ROLES
from ..estimation.problem import Problem
from ..inference import margins, profile
from ..inference.probabilities import cell_table, probability_table
from ..inference.regressors import moved_cells, regressors
from ..messages import check_choice, check_count
from ..prediction import by_row, shares
from ..reporting import chain_plots, effect_plots, emission_plots, path_plots, plots
from ..reporting.labels import without_absorbing
from ..reporting.plot_style import States
from .holder import Holder


def _default_names(problem: Problem, role: str, variable: str) -> list[str]:
    """What to draw against a variable: in each law that it moves, the means, and the
    probabilities with a logit of their own, or else all of them."""
    parameters = problem.parameters
    moved = moved_cells(problem, role, variable)[parameters.real[ROLES.index(role)]]
    cells = cell_table(parameters, (role,))[moved]
    recipe = problem.schema.recipes[role]
    parts = zip(getattr(recipe, "parts", []), getattr(recipe, "ranges", []), strict=True)
    without = [start for part, (start, _) in parts if variable not in part.variables]
    logits = [e.name for e in parameters.equations if e.columns.start not in without]
    own = pd.Series(cells.index.isin(logits), cells.index)
    has_logits = own.groupby(cells["item"].fillna("")).transform("any")
    return list(cells.index[own | ~has_logits])


class PlotsMixin(Holder):
    """Needs matplotlib. ``ax`` is one set of axes, or a list with those of each panel."""

    def plot_emissions(self, ax: Any = None, *, at: Any = None, alpha: float = 0.05) -> Any:
        """Plot each state's response probabilities or means with intervals, a panel for each item.

        If all items are categorical, a single ``ax`` takes them side by side. An absorbing state
        is left out.
        """
        estimate = self._estimate
        structure = estimate.problem.structure
        table = without_absorbing(probability_table(estimate, at, alpha), structure)
        return emission_plots.emissions(table, list(structure.scales), States.of(estimate), ax)

    def plot_transitions(self, ax: Any = None, *, at: Any = None) -> Any:
        """Plot the transition matrix with standard errors, a panel for each class."""
        table = probability_table(self._estimate, at, 0.05)
        return chain_plots.transitions(table, States.of(self._estimate), ax)

    def plot_chain(self, ax: Any = None, *, at: Any = None, least: float = 0.01) -> Any:
        """Draw the states as circles and the moves as arrows, a panel for each class.

        Moves with a probability below ``least`` are left out, and a note in the figure says so.
        """
        table = probability_table(self._estimate, at, 0.05)
        return chain_plots.chain(table, States.of(self._estimate), least, ax)

    def plot_state_shares(self, ax: Any = None, *, alpha: float = 0.05) -> Any:
        """Plot the share in each state by period, with bands."""
        table = shares.state_shares(self._estimate, alpha)
        return plots.shares(table, States.of(self._estimate), ax)

    def plot_decoded(
        self, ax: Any = None, *, sequences: Any = None, method: str = "viterbi", most: int = 500
    ) -> Any:
        """Plot decoded states, a row for each sequence up to its last response.

        ``sequences`` lists ids. By default all are sorted by their paths, and counted as often as
        their frequency; if there are over ``most``, that many are picked at even intervals.

        With numeric items, one series or a few listed ``sequences`` are drawn as their responses
        over the states, in up to 8 panels.
        """
        problem, most = self._estimate.problem, check_count("most", most)
        data, path = problem.data, by_row.decoded_steps(problem, self._estimate.x, method)
        items = {
            i: own.name for i, own in enumerate(problem.parameters.emission.items) if own.is_numeric
        }
        states = States.of(self._estimate)
        sequences = None if sequences is None else list(sequences)
        listed = list(data.grid.ids) if sequences is None and len(data.grid.ids) == 1 else sequences
        if listed and 0 < len(listed) * len(items) <= path_plots.MOST_SERIES:
            chosen = path_plots.sequence_numbers(data, listed)
            return path_plots.series(data, path, states, chosen, items, ax)
        return path_plots.decoded(data, path, states, sequences, most, ax)

    def plot_effect(
        self,
        variable: str,
        names: Any = None,
        ax: Any = None,
        *,
        values: Any = None,
        at: Any = None,
        alpha: float = 0.05,
    ) -> Any:
        """Plot probabilities or means against one covariate, holding the state and any lags fixed.

        Each move, category or numeric item has a panel. Probabilities share a single ``ax``.

        Parameters
        ----------
        variable : str
        names : str or list, optional
            Names as in ``probabilities``. By default, those with a logit of their own in the
            first component that the variable enters: transitions, responses, or initial law and
            classes. For a numeric item, its means.
        values : array_like, optional
            By default its range, or its levels.
        at : dict, optional
            Values of other covariates, which are otherwise averaged over the sample.
        """
        problem = self._estimate.problem
        roles = {
            v: r for r in ("initial", "emission", "transition") for v in regressors(problem, r)
        }
        recipes = problem.schema.recipes
        check_choice(
            "variable", variable, dict.fromkeys(v for r in recipes for v in regressors(problem, r))
        )
        role = roles[variable]
        values = margins.value_grid(problem, role, variable) if values is None else list(values)
        table = probability_table(self._estimate, {**(at or {}), variable: values}, alpha)
        cells = table.droplevel("point").groupby("name", sort=False).first()
        names = _default_names(problem, role, variable) if names is None else names
        names = [names] if isinstance(names, str) else list(names)
        for name in names:
            check_choice("Each of names", name, cells.index)
        factor, states = variable in recipes[role].factors(), States.of(self._estimate)
        return effect_plots.effect(table, variable, values, names, factor, states, ax)

    def plot_profile(
        self, name: str, ax: Any = None, *, scale: str = "params", alpha: float = 0.05
    ) -> Any:
        """Plot a profile likelihood, with the level that bounds its interval."""
        curve = profile.profile_curve(self._estimate, name, scale, alpha)
        is_parameter = scale == "params" and curve.index.name in self.model.param_names
        return plots.profile(curve - self._estimate.llf, is_parameter, alpha, ax)
