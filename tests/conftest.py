import os

import pytest
from hypothesis import settings

from .support import reference
from .support.configurations import CONFIGURATIONS

os.environ.setdefault("MPLBACKEND", "Agg")
settings.register_profile("quick", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("quick")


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
