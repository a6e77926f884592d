"""A simulated qR stock, age by age, and logbook records that add up to its catches."""

import numpy as np
import pandas as pd

from pylobster.inputs.assessment import Assessment
from pylobster.models.qr.equations import age_shares
from pylobster.runs.interface import Simulation


def simulate(
    seed: int, *, years: int = 15, fishing_mortality: float = 0.4, sigma: float = 0.01
) -> Simulation:
    """One region up to 2019, with wandering effort. `sigma` is the error of both catches."""
    rng, ages, labels = np.random.default_rng(seed), np.arange(1, 16), np.arange(2020 - years, 2020)
    weights = 0.6 * (1 + 2 * -np.expm1(-0.2 * (ages - 1)))
    effort = np.round(5e5 * np.exp(rng.normal(0, 0.12, years).cumsum()))
    recruits, q = 6e5 * rng.lognormal(0, 0.35, years), fishing_mortality / 5e5
    stock = simulate_stock(
        labels,
        effort,
        q,
        recruits,
        weights,
        initial_fishing=fishing_mortality,
        sigma=sigma,
        seed=rng,
    )
    data = {
        "annual": stock[["year", "catch_kg", "catch_n", "effort"]],
        "weights": pd.DataFrame({"age": ages, "weight_kg": weights}),
    }
    truth = stock.set_index("year")["B"].rename("B[{}]".format)
    truth["q"], truth["F0"] = q, fishing_mortality
    return Simulation(Assessment("qr", data, simulated=True), truth.rename_axis(None))


def simulate_stock(
    years: np.ndarray,
    effort: np.ndarray,
    catchability: np.ndarray | float,
    recruits: np.ndarray,
    weights: np.ndarray,
    *,
    initial_fishing: float,
    natural_mortality: float = 0.1,
    sigma: float = 0.02,
    seed: int | np.random.Generator = 1,
) -> pd.DataFrame:
    """The columns of `annual`, and the true `B`, `B_start`, `R`, `N`, `F` and `U`.

    Errors are normal with sd `sigma` times the mean catch. One that would make a catch negative
    is drawn again.
    """
    rng, fishing = np.random.default_rng(seed), catchability * effort
    initial = initial_fishing + natural_mortality
    numbers = recruits[0] / -np.expm1(-initial) * age_shares(initial, len(weights))
    rows = []
    for recruited, total in zip(recruits, fishing + natural_mortality, strict=True):
        numbers[0] = recruited
        rows.append((numbers.sum(), numbers @ weights, -np.expm1(-total) / total))
        survivors = numbers * np.exp(-total)
        numbers = np.roll(survivors, 1)
        numbers[-1] += survivors[-1]
    number, kg, average = np.transpose(rows)
    catches = {}
    for name, expected in (("catch_kg", kg), ("catch_n", number)):
        expected = expected * fishing * average
        catch, redraw = expected.copy(), expected > 0
        while redraw.any():
            catch[redraw] = rng.normal(expected[redraw], sigma * expected[effort > 0].mean())
            redraw &= catch <= 0
        catches[name] = catch
    truth = {"B": kg * average / 1000, "B_start": kg / 1000, "R": recruits, "N": number}
    frame = pd.DataFrame({"year": years, **catches, "effort": effort, **truth, "F": fishing})
    return frame.assign(U=frame["catch_kg"] / 1000 / frame["B"])


def simulate_records(
    annual: pd.DataFrame, *, pots: int = 60, seed: int | np.random.Generator = 1
) -> pd.DataFrame:
    """Days of fishing, November to May, that add up to each row of `annual`.

    Any `region` is kept. Effort and numbers are whole, and weights are to 10 g.
    """
    rng, parts = np.random.default_rng(seed), []
    for row in annual[annual["effort"] > 0].to_dict("records"):
        days = max(round(row["effort"] / pots), 1)
        effort = 1 + rng.multinomial(round(row["effort"]) - days, np.full(days, 1 / days))
        luck = effort * rng.gamma(4, size=days)
        number = rng.multinomial(round(row["catch_n"]), luck / luck.sum())
        weight = rng.gamma(8 * number) * rng.lognormal(0, 0.15, days)
        part = {
            "date": np.datetime64(f"{row['year']}-11-01") + rng.integers(0, 212, days),
            "catch_kg": (row["catch_kg"] * weight / weight.sum()).round(2),
            "catch_n": number,
            "effort": effort,
        }
        parts.append(pd.DataFrame(part | ({"region": row["region"]} if "region" in row else {})))
    return pd.concat(parts, ignore_index=True)
