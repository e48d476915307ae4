"""What the tests of reading share."""

import contextlib
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from statsmodels.tools.sm_exceptions import ValueWarning

# Any warning about the data that a test does not expect fails it.
STRICT = pytest.mark.filterwarnings("error::statsmodels.tools.sm_exceptions.ValueWarning")


def llf(model):
    """The log-likelihood at parameters under which order, spacing and labels all matter."""
    params = pd.Series(np.sin(np.arange(model.k_params) + 1.0), model.param_names)
    params[params.index.str.fullmatch(r"trans\[.*\]")] -= 2
    return model.loglike(params)


@contextlib.contextmanager
def said():
    """Collect the messages of the warnings about the data."""
    messages = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield messages
    messages += [str(own.message) for own in caught if own.category is ValueWarning]


def argument(message, name, **names):
    """The value that a message tells the user to pass as ``name``."""
    text = message[re.search(rf"\b{name}=(?=\S)", message).end() :]
    for stop in re.finditer(r"[.,;]?( |$)", text):
        with contextlib.suppress(SyntaxError):
            return eval(text[: stop.start()], {"pd": pd, **names})
    raise AssertionError(message)


def notes(res):
    """A summary as one line."""
    return " ".join(str(res.summary()).split())
