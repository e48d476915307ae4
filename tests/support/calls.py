"""The table of calls: every public name of the results, and what it is held to.

A call takes a `Case` and returns tables, arrays, numbers or text, or a dict of those. By default
every variant must give the original's value, with no refusal and no warning.
"""

import functools
import io
import warnings
from dataclasses import asdict

import numpy as np
import pandas as pd

from . import variants
from .call import CLIMBS, COVARIATES, LIKELIHOOD, REFITS, Call, point, target, unless
from .items import LABELS
from .outcomes import Outcome, by_occasion
from .plot_calls import PLOTS
from .share_calls import SHARES
from .table_calls import TABLES

EXEMPT = {
    "initialize": "statsmodels' hook for its constructor, which returns nothing",
    "model": "the model, not a figure of the fit",
    "endog": "the data themselves, in the steps of their layout",
    "mle_retvals": "the record of one search, which a refit from the estimate does not repeat",
}


def outcome(name, case):
    """Make a call, and catch its refusal and its warnings."""
    call = CALLS[name]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            found = Outcome(call.run(case))
        except (ValueError, NotImplementedError) as error:
            found = Outcome(refusal=f"{type(error).__name__}: {error}")
    found.warnings = [f"{own.category.__name__}: {own.message}" for own in caught]
    return found


def _attribute(name, **rules):
    return Call(lambda c: getattr(c.res, name), **rules)


def _by_row(name):
    return Call(lambda c: by_occasion(c, getattr(c.res, name)))


def _fields(found, *names):
    return {name: getattr(found, name) for name in names}


def _test(found):
    return _fields(found, "statistic", "pvalue")


def _design(c):
    """The covariance that allows the most dependence."""
    if c.config.one_series:
        return {"cov_type": "HAC"}
    ids = c.data[0].index if c.is_wide else c.frame["id"]
    return {"cov_type": "cluster", "groups": np.asarray(ids // 1 % 100)}


def _saved(c):
    file = io.BytesIO()
    c.res.save(file)
    file.seek(0)
    return type(c.res).load(file).probabilities()


def _without_data(c):
    res = c.res._like(c.res._estimate)
    res.remove_data()
    return res.probabilities()


def _apply(c):
    res = variants.applied(c).res
    return {"llf": res.llf, "states": by_occasion(c, res.smoothed_marginal_probabilities)}


def _decode(c):
    paths = {method: by_occasion(c, c.res.decode(method)) for method in ("viterbi", "posterior")}
    return {method: path.map(dict(enumerate(c.order))) for method, path in paths.items()}


def _prediction(c):
    found = c.res.get_prediction()
    return {"predicted": by_occasion(c, found.predicted), "se": by_occasion(c, found.se)}


def _forecast(c):
    """At one time for all. Steps count from the last row, and so differ with padding."""
    steps = c.horizon - c.frame.groupby("id")["t"].max().min()
    exog = c.future if c.config.emission or c.config.transition else None
    offsets = {"offset": c.config.offset, "exposure": c.config.exposure} if c.is_wide else {}
    table = c.res.forecast(steps, exog, **offsets).droplevel("step")
    table = table[table["time"] == c.horizon]
    return table.droplevel(0) if c.config.one_series else variants.first_copies(table)


def _simulate(c):
    """The responses drawn, in order of sequence and time."""
    table, items = pd.DataFrame(c.res.simulate(rng=0)), c.config.items
    if c.is_wide:
        columns = [(table[item] if items[1:] else table).to_numpy(object).ravel() for item in items]
    else:
        if "f" not in c.config.weights:
            table = table.loc[c.frame.sort_values(variants.KEYS).index]
        columns = [table[item].to_numpy(object) for item in items]
    seen = {item: own[pd.notna(own)] for item, own in zip(items, columns, strict=True)}
    return {
        item: pd.Index(LABELS[item]).get_indexer(own) if item in LABELS else own.astype(float)
        for item, own in seen.items()
    }


def _scores(c):
    """By sequence, summed over repeats."""
    scores = pd.DataFrame(c.res.score_obsv, c.frame["id"].to_numpy() // 1)
    return scores.groupby(level=0).sum()


def _likelihood_ratio(c):
    """Against one parameter held near its estimate."""
    name, res = target(c)[0], c.res
    held = {name: round(res.params[name] + res.bse[name], 2)}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")

        restricted = res.model.fit_constrained(held, start_params=res.params)
    return _fields(res.compare_lr_test(restricted), "statistic", "pvalue", "df")


def _bootstrap(c):
    """Resampled sequences have the law of their repeats but other draws. Clusters have the same."""
    found = c.res.bootstrap(2, n_jobs=1)
    kind = found.kind
    if kind == "sequences":
        found = c.res.get_robustcov_results(**_design(c)).bootstrap(2, n_jobs=1)
    return {"kind": kind, "probabilities": found.probabilities()}


def _margins(c):
    """Without the effects of infinite slopes, which are marked as arbitrary."""
    table = c.res.get_margeff().summary_frame()
    return table.assign(estimate=table["estimate"].where(table["status"] != "unidentified"))


def _delta(c):
    stay, table = c.state(0), "emission_means" if c.config.numbers else "emission_probs"
    return c.res.delta_method(lambda p: p.transition_probs.iloc[stay] @ getattr(p, table))


@functools.cache
def _deviance_refusal(config):
    """It needs one sequence in twenty to share its covariates and responses with another."""
    if config.numbers:
        return "numeric"
    if "s" in config.weights:
        return "sampling weights"
    if "f" in config.weights:
        return None
    table = variants.original(config).frame.pivot(index="id", columns="t")
    alike = table[[*config.evidence, *set(config.covariates) - {"t"}]].duplicated(keep=False)
    return "share their responses" if alike.mean() < 0.05 else None


_MEANS = unless(lambda config: config.numbers, "numeric items")
_LABELS = unless(lambda config: config.labelled, "categori")
_CLASSES = unless(lambda config: config.classes > 1, "k_classes")
_NEVER = "NotImplementedError: .{20}"
_REDRAWN = ("relabelled",)  # the same uniform draws pick other states
_BY_SEQUENCE = ("repeated",)  # one draw for a sequence, however many it stands for

_NUMBERS = """aic bic converged cov_kwds cov_type df_model df_modelwc df_resid
    exog k_constant k_classes k_constr k_params k_states llf mle_settings n_sequences nobs scale
    use_t initial_probs initial_probs_se transition_probs transition_probs_se"""
_LOGITS = "bse tvalues pvalues normalized_cov_params hessv"

CALLS = {
    **{name: _attribute(name) for name in _NUMBERS.split()},
    **{name: _attribute(name, logits=True) for name in _LOGITS.split()},
    **{name: _attribute(name, refuses=_MEANS) for name in ("emission_means", "emission_means_se")},
    **{name: _attribute(name, refuses=_LABELS) for name in ("emission_probs", "emission_probs_se")},
    **{name: _attribute(name, refuses=_CLASSES) for name in ("class_probs", "class_probs_se")},
    "posterior_class_probs": Call(
        lambda c: variants.first_copies(c.res.posterior_class_probs), _CLASSES
    ),
    "bic_sequences": _attribute("bic_sequences", void=lambda config: config.one_series),
    "entropy": _attribute("entropy", void=lambda config: config.k == 1),
    "params": Call(lambda c: c.res.params.where(c.res.bse.notna()), logits=True),
    "identification": Call(lambda c: asdict(c.res.identification), logits=True),
    "missing_information": _attribute("missing_information", logits=True, **REFITS),
    "score_obsv": Call(_scores, logits=True),
    "covjac": _attribute("covjac", refuses=LIKELIHOOD, logits=True, **REFITS),
    "bsejac": _attribute("bsejac", refuses=LIKELIHOOD, logits=True, **REFITS),
    "covjhj": _attribute("covjhj", logits=True, **REFITS),
    "bsejhj": _attribute("bsejhj", logits=True, **REFITS),
    "conf_int": Call(lambda c: c.res.conf_int(0.1), logits=True),
    "cov_params": Call(lambda c: c.res.cov_params(), logits=True),
    "get_robustcov_results": Call(
        lambda c: c.res.get_robustcov_results(**_design(c)).probabilities(), **REFITS
    ),
    "t_test": Call(lambda c: _test(c.res.t_test(target(c)[0])), logits=True),
    "f_test": Call(lambda c: _test(c.res.f_test(target(c)[1])), logits=True),
    "wald_test": Call(lambda c: _test(c.res.wald_test(target(c)[1])), logits=True),
    "wald_test_terms": Call(lambda c: c.res.wald_test_terms().table, COVARIATES, "No test of"),
    "t_test_pairwise": Call(lambda c: c.res.t_test_pairwise("x"), lambda config: _NEVER),
    "get_nlfun": Call(lambda c: c.res.get_nlfun(np.exp), lambda config: _NEVER),
    "save": Call(_saved, dear=True),
    "load": Call(_saved, dear=True),
    "remove_data": Call(_without_data, dear=True),
    # What the fit says about the model
    "probabilities": Call(lambda c: c.res.probabilities(point(c, c.config.covariates[:1]))),
    "get_margeff": Call(_margins, COVARIATES),
    "delta_method": Call(_delta, dear=True, small=True),
    "thresholds": Call(
        lambda c: c.res.thresholds(),
        unless(lambda config: "ordinal" in map(config.link_of, config.items), "='ordinal'"),
        logits=True,
    ),
    "stationary_distribution": Call(
        lambda c: c.res.stationary_distribution(point(c, c.config.transition)),
        warns="no single stationary law in class 2",
    ),
    "expected_durations": Call(lambda c: c.res.expected_durations(point(c, c.config.transition))),
    "maxima": Call(lambda c: c.res.maxima()["llf"].max(), **REFITS),
    "relabel": Call(
        lambda c: variants.labelled_back(variants.relabelled(c)).res.bse, logits=True, **REFITS
    ),
    "compare_hessians": Call(
        lambda c: c.res.compare_hessians().bse["oakes"], logits=True, **CLIMBS
    ),
    "bootstrap": Call(_bootstrap, differs=_REDRAWN, tolerance=1e-3, **REFITS),
    "compare_lr_test": Call(
        _likelihood_ratio, LIKELIHOOD, "only approximate", logits=True, **REFITS
    ),
    "profile_conf_int": Call(
        lambda c: c.res.profile_conf_int(target(c)[0], 0.5, n_jobs=1),
        LIKELIHOOD, logits=True, tolerance=1e-4, **CLIMBS,
    ),
    # What it says about the data
    "predicted_marginal_probabilities": _by_row("predicted_marginal_probabilities"),
    "filtered_marginal_probabilities": _by_row("filtered_marginal_probabilities"),
    "smoothed_marginal_probabilities": _by_row("smoothed_marginal_probabilities"),
    "decode": Call(_decode),
    "sample_states": Call(
        lambda c: by_occasion(c, c.res.sample_states(2, rng=0)), differs=_REDRAWN + _BY_SEQUENCE
    ),
    "apply": Call(_apply, dear=True),
    "predict": Call(lambda c: by_occasion(c, c.res.predict())),
    "get_prediction": Call(_prediction, dear=True),
    "forecast": Call(_forecast, simulated="estimate"),
    "simulate": Call(_simulate, differs=_REDRAWN),
    "quantile_residuals": Call(
        lambda c: by_occasion(c, c.res.quantile_residuals()), differs=_BY_SEQUENCE
    ),
    "residual_tests": Call(lambda c: c.res.residual_tests(), LIKELIHOOD),
    "expected_margins": Call(lambda c: c.res.expected_margins(), simulated="expected"),
    "expected_pairs": Call(lambda c: c.res.expected_pairs(2), _LABELS, simulated="expected"),
    "deviance_test": Call(
        lambda c: _fields(c.res.deviance_test(0), "statistic", "pvalue", "df"),
        _deviance_refusal, needs_fit=True,
    ),
    **SHARES, **TABLES, **PLOTS,
}  # fmt: skip
