"""The package as a whole: its command, its README, and the names that it promises."""

import os
import re
import runpy
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

import hmm_oakes

ROOT = Path(__file__).parents[1]
# Every kernel meets the cache as it is imported, so one of them is enough to compile.
UNCACHED = """
import gc, numba, hmm_oakes, numpy as np
from hmm_oakes.kernels.duplicates import distinct_rows
kernels = [own for own in gc.get_objects() if type(own) is numba.core.registry.CPUDispatcher]
assert len(kernels) > 10 and not any(own.stats.cache_path for own in kernels)
print(hmm_oakes.__file__, len(distinct_rows(np.eye(2)[[0, 1, 0]])[1]))
"""


@pytest.mark.filterwarnings("error")
def test_the_command(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["hmm_oakes"])
    monkeypatch.delitem(sys.modules, "hmm_oakes.__main__", raising=False)
    runpy.run_module("hmm_oakes", run_name="__main__")
    printed = capsys.readouterr()
    assert "-178.5206" in printed.out and not printed.err


def test_the_kernels_run_with_nowhere_to_cache(tmp_path):
    # A file in the place of each cache folder blocks it even for root, who may write anywhere.
    package = tmp_path / "hmm_oakes"
    shutil.copytree(ROOT / "hmm_oakes", package, ignore=shutil.ignore_patterns("__pycache__"))
    for blocked in (package / "kernels" / "__pycache__", tmp_path / "home"):
        blocked.touch()
    home = dict.fromkeys(["HOME", "XDG_CACHE_HOME"], str(tmp_path / "home"))
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | home
    command = [sys.executable, "-c", UNCACHED]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout == f"{package / '__init__.py'} 2\n"
    assert not list(tmp_path.rglob("*.nbi"))


def test_the_readme_shows_what_its_example_prints(capsys):
    readme = (ROOT / "README.rst").read_text()
    code, shown = re.findall(r"code-block:: (?:python|text)\n\n((?:(?:    .*)?\n)+)", readme)[:2]
    exec(textwrap.dedent(code), {})
    printed = [line.split() for line in capsys.readouterr().out.splitlines()]
    for line in shown.splitlines():
        if "Starts at best" not in line and line.strip() != "...":
            assert line.split() in printed


def test_imports_run_one_way():
    layers = "kernels families data components reading estimation search inference fitting".split()
    layers += ["prediction", "reporting", "storage", "results"]
    for i, layer in enumerate(layers):
        for path in (ROOT / "hmm_oakes" / layer).glob("*.py"):
            assert not set(re.findall(r"from \.\.(\w+)", path.read_text())) & set(layers[i:]), path


def test_every_public_name_is_in_the_manual():
    manual = (ROOT / "docs" / "api.rst").read_text()
    listed = re.findall(r"auto(?:class|function|exception):: (\w+)", manual)
    assert sorted(listed) == sorted(hmm_oakes.__all__)
