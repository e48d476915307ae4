"""Shares, times and the checks of the states in the table of calls."""

from .call import Call

SHARES = {
    "state_shares": Call(lambda c: c.res.state_shares()),
}
