"""patsy designs, which do not pickle, as what they learnt: levels, contrasts, means and knots."""

from collections import OrderedDict
from typing import Any

import pandas as pd
import patsy

from ..reading.formula import Factor, FormulaDesign
from ..reading.terms import names_in
from .names import Namespace, dump_namespace, load_namespace
from .transforms import Learnt, NoLearning, dump_transform, transform_name


def _outside_names(code: str, state: dict[str, Any], variables: list[str]) -> dict[str, Any]:
    """What a factor takes from the caller's scope."""
    scope = dict(state["loaded"].items()) if "loaded" in state else state["eval_env"].namespace
    names = [name for name in names_in(code) if name not in variables and name in scope]
    return {n: scope[n] for n in names if scope[n] is not getattr(patsy.builtins, n, scope)}


def dump_dtypes(dtypes: dict[str, pd.CategoricalDtype]) -> dict[str, list[Any]]:
    """Categorical dtypes as their levels, and whether those are ordered."""
    return {name: [own.categories, own.ordered] for name, own in dtypes.items()}


def load_dtypes(saved: dict[str, list[Any]]) -> dict[str, pd.CategoricalDtype]:
    """The inverse of `dump_dtypes`."""
    return {name: pd.CategoricalDtype(*own) for name, own in saved.items()}


def dump_design(design: FormulaDesign, with_data: bool) -> dict[str, Any]:
    """A design's learnt state."""
    factors, namespace = {}, dict[str, Any]()
    for factor, about in design.info.factor_infos.items():
        namespace |= _outside_names(factor.code, about.state, design.variables)
        factors[factor.code] = {
            "columns": about.num_columns,
            "levels": about.categories,
            "transforms": {k: dump_transform(own) for k, own in about.state["transforms"].items()},
        }
    terms = [
        {
            "factors": [factor.code for factor in term.factors],
            "parts": [
                {
                    "factors": [factor.code for factor in part.factors],
                    "contrasts": {
                        f.code: [c.matrix, list(c.column_suffixes)]
                        for f, c in part.contrast_matrices.items()
                    },
                    "columns": part.num_columns,
                }
                for part in parts
            ],
        }
        for term, parts in design.info.term_codings.items()
    ]
    return {
        "formula": design.formula,
        "variables": design.variables,
        "names": design.names,
        "rowwise": design.rowwise,
        "dtypes": dump_dtypes(design.dtypes),
        "factors": factors,
        "terms": terms,
        "namespace": dump_namespace(namespace, with_data),
    }


def _factor_state(factor: Factor, transforms: dict[str, Any], namespace: Namespace) -> dict:
    """patsy's state for a factor. Which calls are stateful is read from what was saved, and not
    from what their names mean today."""
    state: dict[str, Any] = {"loaded": namespace}
    marks = dict.fromkeys(namespace) | dict.fromkeys(map(transform_name, transforms), patsy.center)
    factor.memorize_passes_needed(state, patsy.EvalEnvironment([marks]))
    state["transforms"] = {
        key: Learnt(transform_name(key), own, namespace) for key, own in transforms.items()
    }
    state["eval_env"] = patsy.EvalEnvironment([NoLearning(namespace), vars(patsy.builtins)])
    return state


def load_design(saved: dict[str, Any]) -> FormulaDesign:
    """The inverse of `dump_design`. It evaluates nothing."""
    namespace, infos = load_namespace(saved["namespace"]), {}
    for code, about in saved["factors"].items():
        factor = Factor(code)
        state = _factor_state(factor, about["transforms"], namespace)
        kind = "numerical" if about["levels"] is None else "categorical"
        infos[factor] = patsy.FactorInfo(factor, kind, state, about["columns"], about["levels"])
    codings = OrderedDict()
    for term in saved["terms"]:
        codings[patsy.Term(map(Factor, term["factors"]))] = [
            patsy.SubtermInfo(
                [Factor(code) for code in part["factors"]],
                {
                    Factor(code): patsy.ContrastMatrix(*own)
                    for code, own in part["contrasts"].items()
                },
                part["columns"],
            )
            for part in term["parts"]
        ]
    info = patsy.DesignInfo(saved["names"], infos, codings)
    dtypes = load_dtypes(saved["dtypes"])
    return FormulaDesign(saved["formula"], saved["variables"], info, saved["rowwise"], dtypes)
