"""The fitted laws as labelled tables, with their errors."""

from dataclasses import replace
from typing import Any

import pandas as pd

from ..inference import probabilities
from ..inference.means import check_classes, check_items
from ..kernels.arrays import Array, Triple
from ..reporting import compact
from ..reporting.frames import PrintedTable
from ..reporting.labels import read_state_names
from .holder import Holder, Results


class TablesMixin(Holder):
    """Probabilities and means, averaged over the sample. They outlive ``remove_data``."""

    def _laws(self, errors: bool) -> Triple[Array]:
        estimate = self._estimate
        if not errors:
            return estimate.mean_probs
        found = probabilities.figures(estimate, estimate.averages).std_err
        return probabilities.unflatten(estimate.parameters, found)

    def _tables(self, errors: bool) -> probabilities.Laws:
        return probabilities.labelled(self._estimate.parameters, self._laws(errors))

    def name_states(self: Results, names: Any) -> Results:
        """The same fit, with names for the states in the summary, tables and plots.

        ``names`` is a list with a string for each state, or a dict of some states by number or
        present name. `params`, and what programs index such as `transition_probs`, keep numbers.
        An absorbing state goes by its response until it is named, and a list may leave it out.
        """
        estimate = self._estimate
        names = read_state_names(names, estimate.state_labels, estimate.problem.structure.k_living)
        return self._like(replace(estimate, state_names=names))

    def emission_table(self, digits: int = 3, *, at: Any = None) -> PrintedTable:
        """The responses by state, as text with errors in brackets, ready to print.

        Parameters
        ----------
        digits : int
            Decimals. A mean or spread gets more if its error would otherwise vanish.
        at : dict or DataFrame, optional
            Covariate values, as in `probabilities`. Several points add an outer level.

        Returns
        -------
        DataFrame
            A row for each category, mean or spread of each item, and a column for each state. It
            prints with its ``legend``, and its ``to_latex`` and ``to_html`` keep labels as text.
            An absorbing state and its category are left out.
        """
        return compact.emission_table(self._estimate, digits, at)

    def transition_table(
        self, digits: int = 3, *, at: Any = None, classes: Any = None
    ) -> PrintedTable:
        """The transition probabilities (from, to), in the manner of `emission_table`.

        Classes are an outer level of the rows. ``classes`` chooses one, or a list of them.
        """
        return compact.transition_table(self._estimate, digits, at, classes)

    @property
    def emission_means(self) -> pd.DataFrame:
        """Means (states, numeric items), averaged over any covariates, offsets and exposures.

        `probabilities` has the spreads too, and intervals.
        """
        parameters = self._estimate.parameters
        check_items(parameters, "emission_means", True, "emission_probs")
        return probabilities.numeric_table(parameters, self._laws(False).emission, 0)

    @property
    def emission_means_se(self) -> pd.DataFrame:
        """Delta-method errors, as `emission_probs_se`."""
        parameters = self._estimate.parameters
        check_items(parameters, "emission_means_se", True, "emission_probs_se")
        return probabilities.numeric_table(parameters, self._laws(True).emission, 0)

    @property
    def emission_probs(self) -> pd.DataFrame:
        """Probabilities (states, categories) of the categorical items, averaged over covariates."""
        check_items(self._estimate.parameters, "emission_probs", False, "emission_means")
        return self._tables(False).emission_probs

    @property
    def class_probs(self) -> pd.Series:
        """The share of each class, averaged over any covariates."""
        check_classes(self._estimate.parameters, "class_probs")
        return self._tables(False).class_probs

    @property
    def class_probs_se(self) -> pd.Series:
        """Delta-method errors, as `emission_probs_se`."""
        check_classes(self._estimate.parameters, "class_probs_se")
        return self._tables(True).class_probs

    @property
    def initial_probs(self) -> pd.Series:
        """The law of the first state, averaged over any covariates. Classes are an outer level."""
        return self._tables(False).initial_probs

    @property
    def transition_probs(self) -> pd.DataFrame:
        """Transition probabilities (from, to), averaged over any covariates. Rows sum to 1.

        Classes are an outer level of the rows.
        """
        return self._tables(False).transition_probs

    @property
    def emission_probs_se(self) -> pd.DataFrame:
        """Delta-method errors: 0 if fixed or on the boundary, NaN if not identified."""
        check_items(self._estimate.parameters, "emission_probs_se", False, "emission_means_se")
        return self._tables(True).emission_probs

    @property
    def initial_probs_se(self) -> pd.Series:
        """Delta-method errors, as `emission_probs_se`."""
        return self._tables(True).initial_probs

    @property
    def transition_probs_se(self) -> pd.DataFrame:
        """Delta-method errors, as `emission_probs_se`."""
        return self._tables(True).transition_probs
