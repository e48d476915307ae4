"""The package as a whole: its command, its README, and the names that it promises."""

import os
import re
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import hmm_oakes

ROOT = Path(__file__).parents[1]


def test_the_command_runs_with_nowhere_to_cache(tmp_path):
    # A file in the place of each cache folder blocks it even for root, who may write anywhere.
    package = tmp_path / "hmm_oakes"
    shutil.copytree(ROOT / "hmm_oakes", package, ignore=shutil.ignore_patterns("__pycache__"))
    for blocked in (package / "kernels" / "__pycache__", tmp_path / "home"):
        blocked.touch()
    home = dict.fromkeys(["HOME", "XDG_CACHE_HOME"], str(tmp_path / "home"))
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | home
    command = [sys.executable, "-m", "hmm_oakes"]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert "-178.5206" in done.stdout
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
    layers = "kernels data components estimation search inference prediction reporting".split()
    layers += ["storage", "results"]
    for i, layer in enumerate(layers):
        for path in (ROOT / "hmm_oakes" / layer).glob("*.py"):
            assert not set(re.findall(r"from \.\.(\w+)", path.read_text())) & set(layers[i:]), path


def test_every_public_name_is_in_the_manual():
    manual = (ROOT / "docs" / "api.rst").read_text()
    listed = re.findall(r"auto(?:class|function|exception):: (\w+)", manual)
    assert sorted(listed) == sorted(hmm_oakes.__all__)
