"""Shares, times and the checks of the states in the table of calls."""

from .call import Call, unless


def _shares(c):
    """Also by a covariate of the states, cut in two and given as values by row."""
    found = {"all": c.res.state_shares()}
    if "z" in c.config.initial + c.config.transition + c.config.membership:
        ids = c.frame.groupby("id")["z"].first()
        found["cut"] = c.res.state_shares(by=(ids > 3).rename("high"))
    if "d" in c.config.transition:
        found["changing"] = c.res.state_shares(by="d")
    return found


def _times(c):
    """Along a path of what changes in time, and under the original's numbers for the states."""
    path = {name: [0, 1, 1, 0] for name in c.config.transition if name != "z"}
    table, old = c.res.expected_time(4, path), dict(enumerate(c.order.tolist()))
    return (
        table.rename(old, level="from")
        .rename(old, level="state")
        .rename_axis(index={"from": "start", "state": "spent in"})
    )


def _classification(c):
    states = c.res.classification_table().rename_axis(columns="to")
    return {"states": states} | {
        of: c.res.classification_table(of, "true") for of in ["classes"] * (c.config.classes > 1)
    }


SHARES = {
    "state_shares": Call(_shares),
    "expected_time": Call(_times),
    "residual_associations": Call(
        lambda c: c.res.residual_associations(), unless(lambda config: config.items[1:], "has one")
    ),
    "classification_table": Call(_classification),
}
