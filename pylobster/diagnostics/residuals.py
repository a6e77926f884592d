"""How well each data set is fitted."""

import pandas as pd


def residual_summary(fits: pd.DataFrame) -> pd.DataFrame:
    """For each data set: its size, sdnr, MAR and negative log-likelihood.

    sdnr, the standard deviation of the normalised residuals, should be near 1, and MAR, their
    median absolute value, near 0.67.

    >>> fits = pd.DataFrame({"dataset": "cpue", "residual": [-1, 1], "nll": [0.5, 0.5]})
    >>> residual_summary(fits).loc["cpue"].tolist()
    [2.0, 1.0, 1.0, 1.0]
    """
    return fits.groupby("dataset", sort=False).agg(
        n=("residual", "size"),
        sdnr=("residual", lambda residual: residual.std(ddof=0)),
        MAR=("residual", lambda residual: residual.abs().median()),
        nll=("nll", "sum"),
    )
