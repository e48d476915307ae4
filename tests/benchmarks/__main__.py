"""``python -m tests.benchmarks``: every speed figure, as a ratio to a peer in the same run."""

import argparse
import os
import platform
import warnings
from importlib import metadata

from . import classes, covariates, numeric, scale, speed, startup

PARTS = {
    "steps": speed.e_steps,
    "hessians": speed.hessians,
    "fits": speed.fits,
    "covariates": covariates.rows,
    "numeric": numeric.rows,
    "classes": classes.rows,
    "startup": startup.rows,
    "scale": scale.rows,
}


def main():
    parser = argparse.ArgumentParser("python -m tests.benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parts = parser.parse_args().parts or list(PARTS)
    if unknown := set(parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    warnings.simplefilter("ignore")
    versions = [
        f"{name} {metadata.version(name)}" for name in ("numba", "hmmlearn", "dynamax", "jax")
    ]
    print(f"{platform.machine()}, {os.cpu_count()} cores; {', '.join(versions)}")
    for part in parts:
        for row in PARTS[part]():
            print(row, flush=True)


if __name__ == "__main__":
    main()
