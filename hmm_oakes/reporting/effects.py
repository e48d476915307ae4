"""The table of marginal effects."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from ..inference.uncertainty import Figures
from .labels import cell_labels
from .tables import Summary, z_table


class MarginalEffects:
    """Average marginal effects, indexed by covariate and by the name of the probability or mean.

    Attributes
    ----------
    margeff : Series
        The effects.
    margeff_se : Series
        Their delta-method errors.
    tvalues : Series
        Each effect over its error.
    pvalues : Series
        Two-sided, from the normal law.
    """

    def __init__(
        self,
        labels: pd.DataFrame,
        figures: Figures,
        notes: list[str],
        states: list[str] | None = None,
    ) -> None:
        self._labels, self._figures, self._notes = labels, figures, notes
        self._states = states
        self.margeff = pd.Series(figures.estimate, labels.index)
        self.margeff_se = pd.Series(figures.std_err, labels.index)
        self.tvalues = self.margeff / self.margeff_se.where(self.margeff_se > 0)
        self.pvalues = 2 * ndtr(-np.abs(self.tvalues))

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Wald intervals."""
        return self.summary_frame(alpha)[["lower", "upper"]]

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """One row for each effect."""
        table = self._figures.table(self._labels.index, alpha)
        table.insert(2, "z", self.tvalues)
        table.insert(3, "pvalue", self.pvalues)
        return pd.concat([self._labels, table], axis=1)

    def summary(self, alpha: float = 0.05) -> Summary:
        """The effects as tables, one for each covariate."""
        tables, columns = [], ["estimate", "std_err", "z", "pvalue", "lower", "upper"]
        for variable, own in self.summary_frame(alpha).groupby(level=0, sort=False):
            names, groups = cell_labels(own.droplevel(0), self._states)
            values = [own[name] for name in columns]
            title = f"Average marginal effects of {variable}"
            means = any(name.startswith("mean[") for name in names)
            tables.append(
                z_table(title, names, values, own["status"], alpha, "dy/dx", "z", means, groups)
            )
        return Summary(tables, self._notes)

    def __repr__(self) -> str:
        return self.summary().as_text()
