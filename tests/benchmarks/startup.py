"""The time of a new process, with and without compiled kernels on disk."""

import os
import subprocess
import sys
import tempfile

from ..support import reference
from .timing import in_turns, once, row

SCRIPT = """
import sys, pandas, hmm_oakes
table = pandas.read_csv(sys.argv[1])
counts = table.pop("count")
print(hmm_oakes.HiddenMarkovCategorical(table, 2, freq_weights=counts).fit().summary())
"""


def rows():
    with tempfile.TemporaryDirectory() as cache:

        def run(script):
            command = [sys.executable, "-c", script, reference.path("marijuana.csv")]
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            subprocess.run(command, env=environment, check=True, stdout=subprocess.DEVNULL)

        peer = "import statsmodels.api"
        first = once(lambda: run(SCRIPT))
        cached, theirs = in_turns(lambda: run(SCRIPT), lambda: run(peer), rounds=3)
        yield row("new process, first ever", first, peer, theirs, most=10)
        yield row("new process, kernels cached", cached, peer, theirs, most=2)
