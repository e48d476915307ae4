"""Figures. Each method draws on ``ax`` if it is given, and returns the figure."""

from typing import Any

from ..inference import margins, profile
from ..inference.probabilities import probability_table
from ..messages import check_choice, check_count
from ..prediction import by_row, forecast
from ..reporting import plots
from .holder import Holder


class PlotsMixin(Holder):
    """Needs matplotlib."""

    def plot_emissions(self, ax: Any = None, *, at: Any = None, alpha: float = 0.05) -> Any:
        """Plot each state's response probabilities with their intervals."""
        return plots.emissions(probability_table(self._estimate, at, alpha), ax)

    def plot_transitions(self, ax: Any = None, *, at: Any = None) -> Any:
        """Plot the transition matrix, with standard errors."""
        return plots.transitions(probability_table(self._estimate, at, 0.05), ax)

    def plot_state_shares(self, ax: Any = None, *, alpha: float = 0.05) -> Any:
        """Plot the share in each state by period, with bands."""
        return plots.shares(forecast.state_shares(self._estimate, alpha), ax)

    def plot_decoded(
        self, ax: Any = None, *, sequences: Any = None, method: str = "viterbi", most: int = 500
    ) -> Any:
        """Plot decoded states, a row for each sequence up to its last response.

        ``sequences`` lists ids. By default all are sorted by their paths, and counted as often as
        their frequency; if there are over ``most``, that many are picked at even intervals.
        """
        data = self._estimate.problem.data
        path = by_row.decoded_steps(self._estimate.problem, self._estimate.x, method)
        return plots.decoded(data, path, self.k_states, sequences, check_count("most", most), ax)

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
        """Plot probabilities against one covariate, with bands.

        Parameters
        ----------
        variable : str
        names : str or list, optional
            Names as in ``probabilities``. By default, those with a logit of their own in the
            first component that the variable enters: transitions, responses or initial law.
        values : array_like, optional
            By default its range, or its levels.
        at : dict, optional
            Values of other covariates, which are otherwise averaged over the sample.
        """
        problem = self._estimate.problem
        recipes = problem.schema.recipes
        check_choice(
            "variable", variable, dict.fromkeys(v for r in recipes.values() for v in r.variables)
        )
        role = next(
            r
            for r in ("transition", "emission", "initial")
            if r in recipes and variable in recipes[r].variables
        )
        values = margins.value_grid(problem, role, variable) if values is None else list(values)
        table = probability_table(self._estimate, {**(at or {}), variable: values}, alpha)
        cells = table.droplevel("point").groupby("name", sort=False).first()
        if names is None:
            names = [own.name for own in problem.parameters.equations if own.role == role]
            names = (
                names if names[0] in cells.index else list(cells.index[cells["component"] == role])
            )
        names = [names] if isinstance(names, str) else list(names)
        for name in names:
            check_choice("Each of names", name, cells.index)
        return plots.effect(table, variable, values, names, variable in recipes[role].factors(), ax)

    def plot_profile(
        self, name: str, ax: Any = None, *, scale: str = "params", alpha: float = 0.05
    ) -> Any:
        """Plot a profile likelihood, with the level that bounds its interval."""
        curve = profile.profile_curve(self._estimate, name, scale, alpha)
        return plots.profile(curve - self._estimate.llf, scale, alpha, ax)
