"""Makes calls on saved fits in a process that never saw their data or formulas."""

import pickle
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

from hmm_oakes import HiddenMarkovResults

from .calls import outcome


def outcomes_after_loading(jobs, folder):
    """For each pair of a case and some names, the outcomes of those calls by name."""
    for i, (case, _) in enumerate(jobs):
        case.res.save(folder / f"{i}.pickle")
    bare = [(replace(case, res=None), names) for case, names in jobs]
    (folder / "jobs").write_bytes(pickle.dumps(bare))
    subprocess.run(
        [sys.executable, "-m", __name__, folder], cwd=Path(__file__).parents[2], check=True
    )
    return pickle.loads((folder / "outcomes").read_bytes())


def main(folder):
    found = []
    for i, (case, names) in enumerate(pickle.loads((folder / "jobs").read_bytes())):
        case = replace(case, res=HiddenMarkovResults.load(folder / f"{i}.pickle"))
        found.append({name: outcome(name, case) for name in names})
    (folder / "outcomes").write_bytes(pickle.dumps(found))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
