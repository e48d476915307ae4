"""What ``summary()`` shows."""

from typing import Any

import numpy as np

from ..inference.derived import family_table
from ..inference.name_counts import count_table, is_long
from ..inference.uncertainty import BOUNDARY, FIXED
from ..messages import listing
from .data_notes import data_notes, layout_name
from .labels import cell_labels, parameter_groups
from .model_notes import model_notes
from .sheet import SCREEN
from .tables import Summary, Table, count, limit_names, number, resolved, z_table


def _head(res: Any, yname: str | None, title: str | None) -> tuple[Table, list[str]]:
    """The heading, and a note with the responses if it has no room for them."""
    facts, retvals = res._estimate.problem.facts, res.mle_retvals
    method = res.mle_settings["optimizer"]
    left = {
        "Dep. Variable:": yname or res.model.endog_names,
        "Layout:": layout_name(facts),
        **(
            {"States, classes:": f"{res.k_states}, {res.k_classes}"}
            if res.k_classes > 1
            else {"States:": str(res.k_states)}
        ),
        "Method:": "EM + Newton" if method == "em" else method,
        "Converged:": str(res.converged),
        "Starts at best:": f"{retvals['n_starts_at_best']} of {retvals['n_starts']}",
        "Covariance Type:": res.cov_type,
    }
    right = {
        "No. Observations:": count(res.nobs),
        "No. Sequences:": count(res.n_sequences),
        "Parameters (rank):": f"{res.k_params} ({res.identification.rank})",
        "Log-Likelihood:": "unbounded" if res.identification.spikes else f"{res.llf:.4f}",
        "AIC:": f"{res.aic:.3f}",
        "BIC:": f"{res.bic:.3f}",
        "BIC (sequences):": f"{res.bic_sequences:.3f}" if res.n_sequences > 1 else "n/a",
    }
    if (structure := res._estimate.problem.structure).has_numbers:
        left = {"Model:": type(res.model).__name__} | left
        right = {
            "Family:": structure.families[0] if len(set(structure.families)) == 1 else "mixed"
        } | right
    rows = [[*one, *two] for one, two in zip(left.items(), right.items(), strict=True)]
    title = title or "Hidden Markov Model Results"
    if (head := Table(title, None, rows, left=(0, 2))).least_width() <= SCREEN:
        return head, []
    row, items = rows[list(left).index("Dep. Variable:")], structure.items
    row[1] = "see the notes" if yname or len(items) == 1 else f"{len(items)} items"
    return Table(title, None, rows, left=(0, 2)), [f"Dep. Variable: {yname or listing(items)}."]


def _figures(
    title: str,
    first: str,
    table: Any,
    alpha: float,
    states: list[str] | None,
    any_unit: bool = False,
) -> Table:
    rows = []
    labels, groups = cell_labels(table, states) if "component" in table else (table.index, None)
    for label, row in zip(labels, table.itertuples(), strict=True):
        small = row.status == "" and abs(row.estimate) < 5e-5
        cells = [
            resolved(v, row.std_err) if any_unit else number(v) if small else f"{v:.4f}"
            for v in (row.estimate, row.std_err, row.lower, row.upper)
        ]
        if row.status in (FIXED, BOUNDARY):
            cells[0] = f"{0:.4f}" if any_unit and row.status == BOUNDARY else cells[0]
            cells = [cells[0], row.status, "", ""]
        if row.status and np.isnan(row.std_err):
            cells = [row.status, "", "", ""]
        rows.append([label, *cells])
    return Table(title, ["", first, "std err", *limit_names(alpha)], rows, groups=groups)


def _counts(estimate: Any) -> list[Table]:
    """In place of the long lists of names in the notes."""
    tables = []
    for title, names in estimate.identification._lists().items():
        if is_long(names):
            header, *rows = count_table(names)
            tables.append(Table(f"{title}: how many in each state", header, rows))
    return tables


def _notes(res: Any) -> list[str]:
    estimate = res._estimate
    problem, doubt = estimate.problem, estimate.search.doubt(res.k_states)
    named = [(i, name) for i, name in enumerate(estimate.state_labels) if name != str(i)]
    names = "; ".join(f"{i} = {name}" for i, name in named)
    notes = [
        *[f"The names of parameters keep the states' numbers: {names}."] * bool(names),
        *data_notes(problem),
        *model_notes(problem),
        f"Standard errors are from {estimate.covariance.description}.",
    ]
    if (first := estimate.first_step) is not None:
        notes.append(
            f"Two steps: the parameters of {listing(first.items, 12)} are held at those of an "
            "earlier fit, so the likelihood is below its maximum. "
            + first.explain(estimate.covariance)
        )
    numeric = problem.structure.has_numbers  # the notes on its families then say it all
    conditional = [
        (not res.converged, "The fit did not converge: these are not maximum-likelihood figures."),
        (estimate.applied, "The parameters and their errors come from a fit to other data."),
        (res.converged and doubt, doubt),
        (
            estimate.search.passed_spike,
            "The likelihood has no bound where a state shrinks on to a few values. The search met "
            "such a spike and set it aside: this is the highest regular maximum found.",
        ),
        (res.k_constr, f"Linear constraints on the parameters: {res.k_constr}."),
        (problem.structure.stationary, "The initial law is the stationary law of the transitions."),
        *(
            (kind.note and not numeric, kind.note)
            for kind in dict.fromkeys(problem.structure.kinds)
        ),
        (
            "sampling" in problem.facts.weights,
            "With sampling weights, scaled to a mean of 1, this is a pseudo-likelihood: AIC and "
            "BIC are only rough guides.",
        ),
        (
            problem.schema.missing in ("ffill", "bfill"),
            f"Missing covariates were filled within each sequence ({problem.schema.missing}).",
        ),
    ]
    notes += [note for applies, note in conditional if applies]
    return notes + res.identification._notes(tables=False) + estimate.search.problems()


def summarise(res: Any, yname: str | None, xname: Any, title: str | None, alpha: float) -> Summary:
    """The heading, the parameters, the means, the probabilities and the notes."""
    names = list(res.params.index if xname is None else map(str, xname))
    if len(names) != len(res.params):
        raise ValueError(f"xname must have {len(res.params)} names, not {len(names)}.")
    (head, notes), limits, estimate = _head(res, yname, title), res.conf_int(alpha), res._estimate
    tables, structure, states = [head], estimate.problem.structure, estimate.shown_names
    if names:
        columns = [estimate.exact_params, res.bse, res.tvalues, res.pvalues, limits[0], limits[1]]
        law, numeric = "t" if res.use_t else "z", structure.has_numbers
        heading, status = "Parameters" if numeric else "Logits", estimate.rows[1]
        groups = parameter_groups(estimate.parameters) if xname is None else None
        tables.append(z_table(heading, names, columns, status, alpha, "coef", law, numeric, groups))
    for kind in dict.fromkeys(own for own in structure.kinds if own.derived_title):
        table = family_table(estimate, kind.name, alpha)
        tables.append(_figures(kind.derived_title, "coef", table, alpha, states))
    averaged = ", averaged over the sample" * structure.has_covariates
    table = res.probabilities(alpha=alpha)
    if (means := table["item"].isin(list(structure.scales))).any():
        heading = "Means" + " and spreads" * bool((table["outcome"][means] != "mean").any())
        tables.append(_figures(heading + averaged, "estimate", table[means], alpha, states, True))
    tables.append(_figures("Probabilities" + averaged, "prob", table[~means], alpha, states))
    return Summary(tables, notes + _notes(res), _counts(estimate))
