"""What a call gave, as plain tables under labels that all variants share, and their comparison."""

import functools
import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

# The states in a name such as emit[a=1|0], init[0] or trans[0->1].
_STATE = re.compile(r"(?<=\|)\d+(?=\])|(?<=init\[)\d+|\d+(?=->)|(?<=->)\d+")
_STATE_LEVELS = ("state", "from", "to")


@dataclass
class Outcome:
    value: object = None
    refusal: str | None = None
    warnings: list = field(default_factory=list)


def by_occasion(case, table):
    """Output on the caller's index, by id and time, at the occasions with a response."""
    assert table.index.equals(case.frame.index)
    return table.iloc[case.occasions.to_numpy()].set_axis(case.occasions.index)


def _old_labels(index, order):
    def old(label):
        if not isinstance(label, str):
            return label
        return _STATE.sub(lambda found: str(order[int(found[0])]), label)

    levels = {i: index.get_level_values(i) for i in range(index.nlevels)}
    for i, level in levels.items():
        if level.name in _STATE_LEVELS:
            levels[i] = pd.Index(order[level], name=level.name)
        elif level.name == "outcome":
            outcomes, states = level.to_numpy(object, copy=True), levels[i - 1] == "state"
            outcomes[states] = order[outcomes[states].astype(int)].tolist()
            levels[i] = pd.Index(outcomes, name=level.name)
        else:
            levels[i] = level.map(old)
    return pd.MultiIndex.from_arrays(list(levels.values())) if index.nlevels > 1 else levels[0]


def in_old_states(value, order):
    """A value whose labels name the states as they were before ``relabel(order)``."""
    if isinstance(value, dict):
        return {key: in_old_states(own, order) for key, own in value.items()}
    if isinstance(value, pd.DataFrame):
        if "component" in value.columns:  # these repeat what the name says
            value = value.drop(columns=["state", "outcome"])
        value = value.set_axis(_old_labels(value.columns, order), axis=1)
    if isinstance(value, (pd.Series, pd.DataFrame)):
        value = value.set_axis(_old_labels(value.index, order))
    return value


def with_item(value, item):
    """A value in which the only item of a wide table, always called y, has another name."""
    if isinstance(value, str):
        return re.sub(r"\by\b", item, value)
    if isinstance(value, list):
        return [with_item(own, item) for own in value]
    if isinstance(value, dict):
        return {key: with_item(own, item) for key, own in value.items()}
    if isinstance(value, pd.DataFrame):
        value = value.rename(columns=lambda label: with_item(label, item))
        value = value.replace({"item": {"y": item}}) if "item" in value.columns else value
    if isinstance(value, (pd.Series, pd.DataFrame)):
        value = value.rename(index=functools.cache(lambda label: with_item(label, item)))
    return value


def drawn(figure):
    """The numbers and the text of a figure."""
    return {i: _drawn_on(ax) for i, ax in enumerate(figure.axes)}


def _drawn_on(ax):
    arrays = [line.get_xydata() for line in ax.lines] + [im.get_array() for im in ax.images]
    arrays += [path.vertices for own in ax.collections for path in own.get_paths()]
    numbers = {i: np.ma.filled(np.ma.asarray(own, float), np.nan) for i, own in enumerate(arrays)}
    return numbers | {"labels": [ax.get_xlabel(), ax.get_ylabel()]}


def leaves(value, path=()):
    """The arrays in a value, by their place in it."""
    if isinstance(value, dict):
        for key, own in value.items():
            yield from leaves(own, (*path, key))
    else:
        yield path, np.asarray(value)


def assert_same(actual, desired, tolerance, any_order=False, place=""):
    """The same labels, text and NaN, and numbers to within a relative and absolute tolerance."""
    if isinstance(desired, dict):
        assert list(actual) == list(desired), f"{place}: other keys"
        for key, own in desired.items():
            assert_same(actual[key], own, tolerance, any_order, f"{place}/{key}")
        return
    if isinstance(desired, (pd.Series, pd.DataFrame)):
        for axis, labels in enumerate(desired.axes):
            if not actual.axes[axis].equals(labels):
                assert any_order and set(actual.axes[axis]) == set(labels), f"{place}: other labels"
                actual = actual.reindex(labels, axis=axis)
    if isinstance(desired, pd.DataFrame) and (desired.dtypes != np.float64).any():
        for (name, one), (_, two) in zip(actual.items(), desired.items(), strict=True):
            assert_same(one.to_numpy(), two.to_numpy(), tolerance, place=f"{place}/{name}")
        return
    actual, desired = np.asarray(actual), np.asarray(desired)
    assert actual.shape == desired.shape, f"{place}: shape {actual.shape} for {desired.shape}"
    if desired.dtype.kind in "iuf":
        np.testing.assert_allclose(actual.astype(float), desired, tolerance, tolerance, True, place)
    else:
        assert list(map(str, actual.ravel())) == list(map(str, desired.ravel())), place
