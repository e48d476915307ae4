import os

import pytest
from hypothesis import settings

from .support import reference
from .support.configurations import CONFIGURATIONS

os.environ.setdefault("MPLBACKEND", "Agg")
settings.register_profile("quick", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("quick")


# A test marked `dear` runs by default on these configurations, and on the others as a lengthy one.
QUICK = ["paper", "one series", "items", "transition covariates", "gaussian", "classes", "death"]


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.get_closest_marker("dear") and item.callspec.params["config"].name not in QUICK:
            item.add_marker("lengthy")


@pytest.fixture(params=CONFIGURATIONS, ids=lambda configuration: configuration.name)
def config(request):
    return request.param


@pytest.fixture(scope="session")
def paper():
    """The paper's two-state fit."""
    return reference.marijuana(2).fit()


@pytest.fixture(scope="session")
def paper3():
    """The three-state fit, which has two probabilities at zero."""
    return reference.quiet_fit(reference.marijuana(3))
