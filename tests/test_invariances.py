"""Every public name of the results, on every configuration, in every form of the same fit.

A new name joins ``support/calls.py``, and a new option ``support/configurations.py``.
"""

import functools
import re
from dataclasses import replace

import numpy as np
import pytest

from .support import variants
from .support.calls import CALLS, EXEMPT, outcome
from .support.configurations import CONFIGURATIONS
from .support.fresh_process import outcomes_after_loading
from .support.outcomes import assert_same, in_old_states, leaves, with_item
from .support.variants import original

VARIANTS = ["wide", "padded", "repeated", "relabelled", "loaded", "applied"]
SMALL = [config for config in CONFIGURATIONS if config.k <= 2]

OTHER_DRAWS, DRAWS_AGREE = ("padded", "repeated", "relabelled"), 0.03

expected = functools.cache(outcome)


def names_for(config, variant):
    """The calls that meet a variant. The dear ones take another in each configuration."""

    def is_due(i, call):
        pool = [own for own in (SMALL if call.small else CONFIGURATIONS) if not call.refuses(own)]
        pool.sort(key=lambda own: own.one_series)  # last, since these have no repeats
        turn = VARIANTS.index(variant) - i * (len(pool) >= 2 * len(VARIANTS))
        return config in pool[turn % len(VARIANTS) :: len(VARIANTS)]

    return [name for i, (name, c) in enumerate(CALLS.items()) if not c.dear or is_due(i, c)]


def for_each(names, check):
    """Check every name, and report all that fail."""
    faults = []
    for name in names:
        try:
            check(name)
        except AssertionError as error:
            faults.append(f"{name}: {' '.join(str(error).split())[:400]}")
    if faults:
        pytest.fail("\n".join(faults), pytrace=False)


def assert_alike(name, variant, found, wanted, restore=lambda value: value):
    call = CALLS[name]
    assert (found.refusal is None) == (wanted.refusal is None), found.refusal or wanted.refusal
    assert len(found.warnings) == len(wanted.warnings), (found.warnings, wanted.warnings)
    if (
        call.simulated
        and variant in OTHER_DRAWS
        and "method" in getattr(wanted.value, "columns", ())
    ):
        one, two = restore(found.value)[call.simulated], wanted.value[call.simulated]
        assert_same(one, two, DRAWS_AGREE, variant == "relabelled")
    elif variant not in call.differs:
        assert_same(restore(found.value), wanted.value, call.tolerance, variant == "relabelled")


def assert_invariant(config, variant, case, reference, restore=lambda value: value):
    def check(name):
        assert_alike(name, variant, outcome(name, case), expected(name, reference), restore)

    for_each(names_for(config, variant), check)


def test_every_public_name_is_in_the_table():
    public = {name for name in dir(original(CONFIGURATIONS[0]).res) if not name.startswith("_")}
    assert not public - {*CALLS, *EXEMPT}, "Add these to CALLS in tests/support/calls.py."
    assert not {*CALLS, *EXEMPT} - public
    assert not set(CALLS) & set(EXEMPT)


def test_every_call_meets_every_variant_where_it_has_a_value():
    for variant in VARIANTS:
        met = {
            name
            for config in CONFIGURATIONS
            for name in names_for(config, variant)
            if not (CALLS[name].refuses(config) or variant == "repeated" and config.one_series)
            and not (variant == "wide" and config.needs_formulas)
        }
        assert set(CALLS) - met == {"t_test_pairwise", "get_nlfun"}, variant


@pytest.mark.dear
def test_every_call_gives_figures_or_a_reason(config):
    def check(name):
        call, found = CALLS[name], expected(name, original(config))
        if words := call.refuses(config):
            assert re.search(words, found.refusal or ""), found.refusal or "not refused"
            return
        assert found.refusal is None, found.refusal
        assert all(call.warns and call.warns in own for own in found.warnings), found.warnings
        numbers = [own for _, own in leaves(found.value) if own.dtype.kind == "f"]
        assert call.void(config) or not numbers or any(np.isfinite(a).any() for a in numbers)

    for_each(CALLS, check)


@pytest.mark.parametrize(
    "config", [own for own in CONFIGURATIONS if not own.needs_formulas], ids=lambda own: own.name
)
@pytest.mark.dear
def test_wide_equals_long(config):
    def restore(value):
        return value if config.items[1:] else with_item(value, config.items[0])

    assert_invariant(config, "wide", variants.wide(original(config)), original(config), restore)


@pytest.mark.dear
def test_padded_equals_long(config):
    assert_invariant(config, "padded", variants.padded(original(config)), original(config))


@pytest.mark.parametrize(
    "config", [own for own in CONFIGURATIONS if not own.one_series], ids=lambda own: own.name
)
@pytest.mark.dear
def test_frequency_weights_equal_repeats(config):
    weighted = variants.weighted(original(config))
    assert_invariant(config, "repeated", variants.repeated(weighted), weighted)


@pytest.mark.dear
def test_relabelling_commutes(config):
    """Logits have other baselines after relabelling, so theirs must return with the states."""
    moved = variants.relabelled(original(config))
    back = variants.labelled_back(moved)

    def check(name):
        case = back if CALLS[name].logits else moved
        restore = functools.partial(in_old_states, order=case.order)
        wanted = expected(name, original(config))
        wanted = replace(wanted, value=in_old_states(wanted.value, back.order))
        assert_alike(name, "relabelled", outcome(name, case), wanted, restore)

    for_each(names_for(config, "relabelled"), check)


@pytest.mark.dear
def test_apply_on_the_fitted_data_equals_the_fit(config):
    case = variants.applied(original(config))

    def check(name):
        found, wanted = outcome(name, case), expected(name, original(config))
        if CALLS[name].needs_fit and not wanted.refusal:
            assert "apply() keeps the parameters" in (found.refusal or ""), found.refusal
        else:
            assert_alike(name, "applied", found, wanted)

    for_each(names_for(config, "applied"), check)


@pytest.fixture(scope="module")
def loaded(request, tmp_path_factory):
    """One process serves all the configurations that were selected."""
    chosen = [
        own.callspec.params["config"]
        for own in request.session.items
        if "loaded" in own.fixturenames and own.module is request.module
    ]
    jobs = [(original(config), names_for(config, "loaded")) for config in chosen]
    found = outcomes_after_loading(jobs, tmp_path_factory.mktemp("fits"))
    return dict(zip(chosen, found, strict=True))


@pytest.mark.dear
def test_a_fit_loaded_in_a_fresh_process_equals_the_original(config, loaded):
    def check(name):
        assert_alike(name, "loaded", loaded[config][name], expected(name, original(config)))

    for_each(loaded[config], check)
