"""How well each data set is fitted."""

from math import comb

import numpy as np
import pandas as pd
from scipy.special import betainc, ndtri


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


def one_step_ahead(
    observed: np.ndarray, fitted: np.ndarray, size: float, rng: np.random.Generator
) -> np.ndarray:
    """Residuals of one multinomial sample of shares, which are independent and standard normal.

    Each bin's count is binomial given the bins before it, and its residual is the randomised
    quantile (Trijoulet et al. 2023). The incomplete beta function carries this over to counts
    that are not whole. The last bin, and any after the sample is used up, have none (NaN).
    """
    counts = np.round(size * observed, 4)[:-1]
    left = size - np.cumsum(counts) + counts
    chance = np.clip(fitted / np.cumsum(fitted[::-1])[::-1], 1e-12, 1 - 1e-12)[:-1]

    def below(count: np.ndarray) -> np.ndarray:
        inside = betainc(np.maximum(left - count, 1e-12), np.maximum(count + 1, 1e-12), 1 - chance)
        return np.where(count > left - 1e-3, 1, np.where(count <= -1, 0, inside))

    low, high = below(counts - 1), below(counts)
    quantile = np.clip(low + rng.uniform(size=len(counts)) * (high - low), 1e-12, 1 - 1e-12)
    return np.append(np.where(left > 1e-3, ndtri(quantile), np.nan), np.nan)


def runs_test(residuals: np.ndarray) -> float:
    """The chance of so few runs of one sign, if the residuals came in random order."""
    signs = residuals > 0
    above, below, runs = signs.sum(), (~signs).sum(), 1 + np.sum(signs[1:] != signs[:-1])
    if not above or not below:
        return float(0.5 ** (len(signs) - 1))
    ways = sum(
        comb(above - 1, a - 1) * comb(below - 1, b - 1)
        for count in range(2, runs + 1)
        for a, b in ((count // 2, (count + 1) // 2), ((count + 1) // 2, count // 2))
    )
    return float(ways / comb(above + below, above))


def francis_multiplier(fits: pd.DataFrame) -> float:
    """The factor on sample sizes that makes mean sizes vary as expected (Francis 2011, TA1.8).

    `fits` has the `size`, `observed` and `fitted` shares and `sample_size` of each `group`.
    """
    terms = pd.DataFrame(
        {
            "observed": fits["observed"] * fits["size"],
            "fitted": fits["fitted"] * fits["size"],
            "square": fits["fitted"] * fits["size"] ** 2,
        }
    )
    means = terms.groupby(fits["group"]).sum()
    variance = (means["square"] - means["fitted"] ** 2) / fits.groupby("group")[
        "sample_size"
    ].first()
    return float(1 / ((means["observed"] - means["fitted"]) / np.sqrt(variance)).var())
