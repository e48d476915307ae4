"""Two steps: the responses first, and then all else."""

import pickle
import re
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ValueWarning

from hmm_oakes import HiddenMarkovGLM, IdentificationWarning

from .support import reference, variants
from .support.calls import CALLS, outcome
from .support.configurations import BY_NAME
from .support.tools import assert_close, draw_panel, from_long, long_frame

CHAIN = {"initial": "~ x", "transition": "~ x"}


def data(seed=0, n=400):
    frame = long_frame(draw_panel(n, 6, seed))
    level = frame["y"].rolling(3, 1, center=True).mean()
    return frame.assign(w=level + np.random.default_rng(seed).normal(size=len(frame)))


def distal(frame, **options):
    return HiddenMarkovGLM.from_formula(
        "w + y ~ 1", frame, family={"y": "multinomial"}, groups="id", time="t", **CHAIN | options
    )


@pytest.fixture(scope="module")
def first():
    return from_long(data()).fit()


@pytest.fixture(scope="module")
def second(first):
    return distal(data()).fit_two_step(first)


def pieces(first, second):
    """The held parameters in each step, the free ones' inverse information, and their slopes."""
    theirs, held = (res.params.index.str.startswith("emit[y") for res in (first, second))
    information = -second.model.hessian(second.params)
    inverse = np.linalg.inv(information[~held][:, ~held])
    return theirs, held, inverse, -inverse @ information[~held][:, held]


def by_unit(res, units):
    scores = np.zeros((units.max() + 1, len(res.params)))
    np.add.at(scores, units, res.model.score_obs(res.params))
    return scores


def test_the_errors_are_those_of_bakk_and_kuha(first, second):
    theirs, held, inverse, slopes = pieces(first, second)
    assert_allclose(second.params[held], first.params[theirs], rtol=1e-10)
    assert np.abs(second.model.score(second.params)[~held]).max() < 1e-6
    earlier, cov = first.cov_params().to_numpy()[theirs][:, theirs], second.cov_params().to_numpy()
    assert_close(cov[~held][:, ~held], inverse + slopes @ earlier @ slopes.T, 1e-8)
    assert_close(cov[~held][:, held], slopes @ earlier, 1e-8)
    assert_allclose(second.emission_probs_se, first.emission_probs_se, rtol=1e-7)
    assert second.k_params == second.identification.rank == len(second.params)
    assert "Two steps" in str(second.summary())


def test_the_same_model_again_has_the_errors_of_one_step(first):
    again = first.model.fit_two_step(first)
    for kind in ("nonrobust", "robust"):
        assert_close(
            *(own.get_robustcov_results(kind).cov_params() for own in (again, first)), 1e-7
        )


@pytest.mark.parametrize("size", [1, 8])
def test_a_sandwich_on_the_same_sequences_stacks_both_steps(first, second, size):
    theirs, held, inverse, slopes = pieces(first, second)
    units = data()["id"].to_numpy() // size
    earlier = (by_unit(first, units) @ first.cov_params().to_numpy())[:, theirs]
    influence = by_unit(second, units)[:, ~held] @ inverse + earlier @ slopes.T
    design = {"cov_type": "cluster", "groups": units, "use_correction": False} if size > 1 else {}
    loaded = pickle.loads(pickle.dumps(second)).get_robustcov_results(**design)
    assert_close(loaded.cov_params().to_numpy()[~held][:, ~held], influence.T @ influence, 1e-7)


def test_other_people_with_the_same_ids_are_taken_as_independent(first):
    first, frame = first.get_robustcov_results("robust"), data(seed=1)
    second = distal(frame).fit_two_step(first, cov_type="robust")
    theirs, held, inverse, slopes = pieces(first, second)
    own = by_unit(second, frame["id"].to_numpy())[:, ~held] @ inverse
    earlier = slopes @ first.cov_params().to_numpy()[theirs][:, theirs] @ slopes.T
    assert_close(second.cov_params().to_numpy()[~held][:, ~held], own.T @ own + earlier, 1e-7)
    assert "uncorrelated" in second.summary().extra_txt


def test_one_series_stacks_its_occasions():
    frame = long_frame(draw_panel(1, 1500))
    first = from_long(frame, initial="stationary").fit(cov_type="HAC")
    assert_close(
        first.model.fit_two_step(first, cov_type="HAC").cov_params(), first.cov_params(), 1e-7
    )


def test_the_states_keep_the_numbers_and_the_zeros_of_the_first_step():
    with pytest.warns(IdentificationWarning, match=re.escape("emit[y=1|2]")):
        first = reference.marijuana(3).fit().relabel([2, 0, 1])
        second = first.model.fit_two_step(first)
    assert second.identification.boundary == first.identification.boundary
    assert second.identification.rank == first.identification.rank
    assert_allclose(second.bse, first.bse, rtol=1e-5)
    assert_allclose(second.emission_probs_se, first.emission_probs_se, atol=1e-7)
    back = second.relabel([1, 2, 0])
    assert back.identification.boundary == ["emit[y=1|2]", "trans[2->0]"]
    assert_allclose(
        back.transition_probs_se, first.relabel([1, 2, 0]).transition_probs_se, atol=1e-6
    )


def test_every_call_gives_the_figures_of_one_step_or_a_reason():
    case = variants.original(BY_NAME["transition covariates"])
    again = replace(case, res=case.res.model.fit_two_step(case.res))
    refused = {
        name
        for name in CALLS
        if "uncertainty of the first step" in (outcome(name, again).refusal or "")
    }
    assert refused == set(
        "bootstrap compare_hessians compare_lr_test deviance_test missing_information "
        "plot_profile profile_conf_int".split()
    )
    for name in ("probabilities", "get_margeff", "forecast", "remove_data"):
        assert_allclose(*(outcome(name, own).value["std_err"] for own in (again, case)), 1e-5, 1e-9)


@pytest.mark.parametrize(
    ("formula", "options", "words"),
    [
        ("y ~ 1", {"k_states": 3}, "has 2 states, and this model 3"),
        ("g ~ 1", {}, "lacks the first step's item y"),
        ("y ~ x", {}, "Only one of the two steps has emit[y=1|0].x"),
        ("y ~ 1", {"link": "ordinal"}, "Only one of the two steps has"),
        ("y ~ 1", {"categories": [0, 2, 1]}, "another law"),
    ],
)
def test_another_measurement_is_refused(first, formula, options, words):
    with pytest.raises(ValueError, match=re.escape(words)):
        from_long(data(), formula, **options).fit_two_step(first)


def test_a_term_that_learns_from_other_rows_is_refused():
    first = from_long(data(), "y ~ center(x)").fit(n_starts=1)
    with pytest.raises(ValueError, match="computed beforehand"):
        from_long(data().assign(x=lambda d: d["x"] + 1), "y ~ center(x)").fit_two_step(first)


def test_known_states_that_are_numbered_otherwise_get_a_warning(first, recwarn):
    frame = data()
    state = first.decode().where(frame["t"] == 2)
    from_long(frame.assign(u=state), known_states="u").fit_two_step(first, n_starts=1)
    assert not [own for own in recwarn if "known_states" in str(own.message)]
    with pytest.warns(IdentificationWarning, match=re.escape("first.relabel([1, 0])")):
        from_long(frame.assign(u=1 - state), known_states="u").fit_two_step(first, n_starts=1)


def test_clusters_that_the_first_step_lacks_get_a_warning(first, recwarn):
    frame = data().assign(psu=lambda own: own["id"] // 8)
    model, design = from_long(frame[frame["id"] > 0]), {"groups": "psu"}
    clustered = first.get_robustcov_results("cluster", groups=frame["psu"])
    model.fit_two_step(clustered, n_starts=1, cov_type="cluster", cov_kwds=design)
    assert not recwarn
    with pytest.warns(ValueWarning, match="first step's part of the errors is not clustered"):
        model.fit_two_step(first, n_starts=1, cov_type="cluster", cov_kwds=design)
