"""What the data can and cannot tell: the rank of the information, and the reasons for a deficit."""

from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import orth

from ..components.parameters import Parameters
from ..data.basis import ROLES
from ..estimation.boundary import Cells
from ..estimation.likelihood import Expectation
from ..estimation.objective import Objective
from ..estimation.quadratic import FLAT, relative_curvatures
from ..kernels.arrays import Array
from ..messages import listing
from .name_counts import count_text, is_long
from .ridges import hidden_ridges
from .uncertainty import BOUNDARY, UNIDENTIFIED, Uncertainty

_OF_NUMBERS = ("mean[", "alpha[", "logalpha[")
_NEARLY_EMPTY = 10


@dataclass
class Identification:
    """The rank of the observed information at a fit, and what lies behind any shortfall.

    Attributes
    ----------
    rank : int
        Directions of the parameter space in which the data hold information.
    k_params : int
        Free parameters.
    condition_number : float
        Of the information within those directions, with covariates standardised.
    boundary : list of str
        Probabilities estimated at zero, and coefficients that separation sends to infinity.
    unidentified : list of str
        Parameters that can change without changing the likelihood.
    collinear : list of str
        Covariates that repeat earlier ones.
    empty_states : list of int
        Where the rank falls short: states expected at fewer than ten occasions.
    corner : list of str
        The part of ``boundary`` that is the initial law of a single series.
    concave : bool
        False if the likelihood curves upwards in some direction, so that this is no maximum.
    spikes : list of str
        Standard deviations that have shrunk on to a few values, so that there is no maximum.
    """

    rank: int
    k_params: int
    condition_number: float
    boundary: list[str] = field(default_factory=list)
    unidentified: list[str] = field(default_factory=list)
    collinear: list[str] = field(default_factory=list)
    empty_states: list[int] = field(default_factory=list)
    corner: list[str] = field(default_factory=list)
    concave: bool = True
    spikes: list[str] = field(default_factory=list)

    @property
    def identified(self) -> bool:
        """Whether the information has full rank."""
        return self.rank == self.k_params

    def _lists(self) -> dict[str, list[str]]:
        """The names that call for a warning, under their headings."""
        return {
            "On the boundary": [name for name in self.boundary if name not in self.corner],
            "Not identified": [] if self.spikes else self.unidentified,
        }

    def _problems(self, tables: bool = True) -> list[str]:
        """Sentences on everything that calls for a warning. A long list of names is counted."""

        def told(names: list[str], what: str, attribute: str) -> str:
            counted = f"{len(names)} {what}, which identification.{attribute} lists"
            return counted if is_long(names) else listing(names)

        def table(names: list[str]) -> str:
            return count_text(names) if tables and is_long(names) else ""

        rank, out = f"rank {self.rank} of {self.k_params}", []
        boundary, unidentified = self._lists().values()
        unknown = told(unidentified, "parameters", "unidentified")
        if self.spikes:
            return [
                "No regular maximum was found: the likelihood has no bound as "
                f"{listing(self.spikes)} goes to zero, with a state on a few values or one "
                "outlier. These are no estimates, and have no errors. Use fewer states or "
                "switching_variance=False, remove the outlier, or take heaped values as counts or "
                "categories."
            ]
        if boundary:
            numeric = any(name.startswith(_OF_NUMBERS) for name in boundary)
            what, scale = ("These", "parameters") if numeric else ("Probabilities", "logits")
            names = told(boundary, "figures", "boundary")
            out.append(
                f"On the boundary ({rank}): {names}. {what} are estimated at "
                f"zero there, so the {scale} involved are infinite and have no standard error. The "
                "other errors hold the boundary fixed; profile_conf_int gives one-sided intervals."
                + table(boundary)
            )
            if any(name.startswith("alpha[") for name in boundary):
                out.append("Where alpha is zero, the counts vary no more than Poisson counts.")
        if not self.concave:
            out.append(
                "The likelihood curves upwards here, so this is not a maximum, and these have no "
                f"standard error: {unknown}.{table(unidentified)}"
            )
        elif self.unidentified:
            out.append(
                f"The model is not identified ({rank}): the data cannot determine "
                f"{unknown}. Their values are arbitrary and have no standard "
                "error. Use fewer states, classes or covariates, or add restrictions."
                + table(unidentified)
            )
        if self.collinear:
            out.append(f"Collinear with earlier columns: {listing(self.collinear)}. Drop them.")
        if self.empty_states:
            states = listing(f"state {state}" for state in self.empty_states)
            out.append(f"Expected at under {_NEARLY_EMPTY} occasions, so nearly empty: {states}.")
        return out

    def _notes(self, tables: bool = True) -> list[str]:
        """Those sentences, and the one for a single series."""
        corner = (
            "One series has one first state, so its initial law lies on a corner (zero for "
            f"{listing(self.corner)}) and has no standard error. initial='stationary' avoids this."
        )
        return self._problems(tables) + [corner] * bool(self.corner)

    def __str__(self) -> str:
        head = (
            f"Information of rank {self.rank} of {self.k_params}"
            f"{', locally identified' if self.identified else ''}; "
            f"condition number {self.condition_number:.3g}."
        )
        return "\n".join([head, *map(str.rstrip, self._notes())])


def parameter_gradients(parameters: Parameters) -> Array:
    """The gradient of each parameter in whitened coordinates."""
    return parameters.coordinates.slopes_in_x(np.eye(parameters.size))


def _boundary_names(parameters: Parameters, cells: Cells, diverging: Array) -> dict[str, list[str]]:
    """By component: probabilities that are zero at every row, and coefficients that diverge."""
    names: dict[str, list[str]] = {}
    for role, visited, dead in zip(ROLES, cells.visited, cells.dead, strict=True):
        whole = dead.any(axis=2) & (dead == visited).all(axis=2)
        names[role] = [parameters.cell_name(role, *cell) for cell in np.argwhere(whole).tolist()]
        if parameters.structure.bases[role].has_covariates:
            columns = np.unique(parameters.components[ROLES.index(role)].columns)
            names[role] += [parameters.names[i] for i in columns if i >= 0 and diverging[i]]
    return names


def spike_names(spikes: list[tuple[str, int]]) -> list[str]:
    """The standard deviations of these items and states."""
    return [f"sd[{item}|{state}]" for item, state in spikes]


def unbounded(
    objective: Objective, spikes: list[tuple[str, int]]
) -> tuple[Identification, Uncertainty]:
    """In place of `identify`, at a spike."""
    parameters = objective.likelihood.parameters
    free = objective.expand(np.eye(len(objective.reduce(np.zeros(parameters.size)))))
    report = Identification(
        0, free.shape[1], np.nan, [], list(parameters.names), spikes=spike_names(spikes)
    )
    return report, Uncertainty(free[:, :0], free[:, :0], free)


def identify(
    objective: Objective, at: Expectation, missing: Array, one_series: bool
) -> tuple[Identification, Uncertainty]:
    """Invert the observed information where it can be, and say why not elsewhere."""
    likelihood = objective.likelihood
    parameters = likelihood.parameters
    cells = Cells.find(objective, at)
    living, diverging, idle = cells.directions(objective, at)
    observed = objective.reduce(at.complete - missing)
    sizes, axes = np.linalg.eigh(living.T @ objective.reduce(at.fisher) @ living)
    floor = 1e-15 * sizes.max(initial=0) + 1e-300
    shares, directions = relative_curvatures(observed, living @ axes / np.sqrt(sizes.clip(floor)))
    curved = shares > FLAT
    factor = objective.expand(directions[:, curved] / np.sqrt(shares[curved]))
    flat = objective.expand(np.hstack([idle, directions[:, ~curved]]))
    if diverging.size and parameters.k > 1 and not (one_series or parameters.emission.has_numbers):
        flat = np.hstack([flat, hidden_ridges(objective, at)])
    flat = orth(flat / np.linalg.norm(flat, axis=0), 1e-8) if flat.size else flat
    uncertainty = Uncertainty(factor, objective.expand(diverging), flat)

    gradients = parameter_gradients(parameters)
    status = uncertainty.contrasts(gradients)[1]
    boundary = _boundary_names(parameters, cells, status == BOUNDARY)
    if not diverging.size:  # zero to rounding, but at finite parameters
        boundary = {role: [] for role in ROLES}
    variances = np.linalg.eigvalsh(factor.T @ factor)
    first, moves = parameters.chain.pooled(at.counts.initial, at.counts.transition)
    visits = first.sum(axis=1) + moves.sum(axis=(0, 2))
    singular = factor.shape[1] < len(observed) - (parameters.k - 1) * one_series
    few = (visits < _NEARLY_EMPTY * objective.unit) & (singular and parameters.k > 1)
    bases = parameters.structure.bases
    free_start = one_series and not parameters.structure.stationary
    report = Identification(
        rank=factor.shape[1],
        k_params=len(observed),
        condition_number=float(variances[-1] / variances[0]) if len(variances) else np.nan,
        boundary=list(dict.fromkeys(name for role in ROLES for name in boundary[role])),
        unidentified=[parameters.names[i] for i in np.flatnonzero(status == UNIDENTIFIED)],
        collinear=[
            f"{bases[role].names[j]} ({role})"
            for role in ROLES
            for j in np.flatnonzero(bases[role].collinear)
        ],
        empty_states=np.flatnonzero(few).tolist(),
        corner=boundary["initial"] if free_start else [],
        concave=bool(shares.min(initial=0) > -1000 * FLAT),
    )
    return report, uncertainty
