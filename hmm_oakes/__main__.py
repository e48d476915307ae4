"""``python -m hmm_oakes``: fit the quarterly direction of US unemployment and print the summary."""

import argparse

import numpy as np
import pandas as pd
from statsmodels.datasets import macrodata

from . import HiddenMarkovCategorical, __version__


def unemployment_direction() -> pd.Series:
    """Whether the US unemployment rate went down, stayed flat or went up, 1959Q2 to 2009Q3."""
    data = macrodata.load_pandas().data
    change = np.sign(data["unemp"].diff().round(1).to_numpy()[1:]).astype(int)
    labels = pd.Categorical.from_codes(change + 1, ["down", "flat", "up"], ordered=True)
    return pd.Series(labels, pd.period_range("1959Q2", periods=len(change), freq="Q"), name="unemp")


def main() -> None:
    """Run the example."""
    parser = argparse.ArgumentParser(
        "python -m hmm_oakes", description=unemployment_direction.__doc__
    )
    parser.add_argument(
        "--initial", choices=["free", "stationary"], default="free", help="the initial law"
    )
    parser.add_argument("--version", action="version", version=__version__)
    initial = parser.parse_args().initial
    print(
        HiddenMarkovCategorical(unemployment_direction(), k_states=2, initial=initial)
        .fit()
        .summary()
    )


if __name__ == "__main__":
    main()
