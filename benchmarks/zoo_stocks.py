"""Simulated stocks of many scales and shapes, for every model, each made from a seed alone.

A stock's assessment says only what its scientist would know, such as its sizes and weights.
Starting values, bounds and priors are the defaults.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pylobster.inputs.assessment import Assessment
from pylobster.labelled import flatten
from pylobster.models import single_season
from pylobster.models.cpue.simulate import simulate_fleet
from pylobster.models.csa import simulate as csa
from pylobster.models.edm import simulate as edm
from pylobster.models.grotag.curves import Curve
from pylobster.models.grotag.simulate import simulate_tags
from pylobster.models.lenmod import simulate as lenmod
from pylobster.models.mslm import simulate as mslm
from pylobster.models.production import simulate as production
from pylobster.models.qr.simulate import simulate_stock

Rng = np.random.Generator


@dataclass(frozen=True)
class Stock:
    """`truth` holds true values by their names in mpd.csv."""

    assessment: Assessment
    truth: dict[str, float]


def stock(model: str, seed: int) -> Stock:
    return MAKERS[model](np.random.default_rng([seed, *model.encode()]))


def _between(rng: Rng, low: float, high: float) -> float:
    """Uniform in the logarithm."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _seed(rng: Rng) -> int:
    return int(rng.integers(2**31))


def _mslm(rng: Rng) -> Stock:
    """Sizes are those of a tail-width stock, stretched: twice for a lobster's carapace."""
    stretch = float(rng.choice([1, 1, 1.5, 2]))
    design = mslm.survey_design(
        years=int(rng.integers(15, 40)),
        tags=int(_between(rng, 60, 1000)),
        bin_width=float(rng.choice([2, 3, 4, 4])),
    )
    data, given = dict(design.data), design.settings
    catch = data["catch"]
    limits = {"male_limit": rng.choice([50, 54, 58]), "female_limit": rng.choice([54, 58, 62])}
    data["catch"] = catch.assign(**{name: size * stretch for name, size in limits.items()})
    data["lengths"] = data["lengths"].assign(size=lambda rows: rows["size"] * stretch)
    data["lengths"] = data["lengths"][data["lengths"]["year"] > 2020 - rng.integers(4, 30)]
    data["tags"] = data["tags"].assign(
        release_size=lambda rows: rows["release_size"] * stretch, recapture_size=60 * stretch
    )
    effort = _between(rng, 0.3, 2)
    settings = {
        "size_range": [30 * stretch, 90 * stretch],
        "bin_width": given["bin_width"] * stretch,
        "recruit_size": 32 * stretch,
        "recruit_size_sd": stretch,
        "growth_reference": [50 * stretch, 80 * stretch],
        "length_weight": {
            "male": [4.16e-6 / stretch**2.9354, 2.9354],
            **dict.fromkeys(["immature", "mature"], (1.3e-5 / stretch**2.5452, 2.5452)),
        },
        "length_limits": {
            name: [size * stretch for size in ends] for name, ends in given["length_limits"].items()
        },
        "weights": {name: weight * effort for name, weight in given["weights"].items()},
        "cpue_process_error": rng.uniform(0.08, 0.25),
    }
    known = {"mat50": {"fixed": 41.25 * stretch}, "mat95add": {"fixed": 11.83 * stretch}}

    tonnes = _between(rng, 10, 10_000)  # roughly the largest catch
    growth = stretch * rng.uniform(2.5, 7.5)
    truth = {"lnR0": 14 + np.log(tonnes / 400), "M": rng.uniform(0.08, 0.25)}
    truth |= {"lnqCPUE": np.log(_between(rng, 0.3, 10) / tonnes), "GCV": rng.uniform(0.25, 0.7)}
    truth |= {"Galpha[male]": growth, "Galpha[female]": growth * rng.uniform(0.6, 1)}
    truth |= {"Gdiff[male]": rng.uniform(0.3, 0.8), "Gdiff[female]": rng.uniform(0.15, 0.5)}
    for sex, sizes in (("male", (48, 62)), ("female", (52, 72))):
        truth[f"SelMax[{sex}]"] = stretch * rng.uniform(*sizes)
        truth[f"Sel_L[{sex}]"] = stretch * rng.uniform(4, 12)
    truth |= {f"Vuln[{at}]": rng.uniform(0.2, 0.95) for at in (1, 2, 3, 4)}

    peak, progress = _between(rng, 0.1, 1.6), np.linspace(0, 1, len(catch))
    fishing = np.interp(
        progress, [0, rng.uniform(0.3, 0.9), 1], peak * np.r_[0.15, 1, rng.random()]
    )
    fishing *= np.where(catch["season"] == "annual", 1, 0.5) * rng.lognormal(0, 0.15, len(catch))
    fished = np.ones(len(catch), dtype=bool)
    if rng.random() < 0.3:  # a closure, which may reach the last year
        first = rng.integers(2010, 2021)
        fished = ~catch["year"].between(first, first + rng.integers(3)).to_numpy()
        open_years = catch["year"][fished]
        data["cpue"] = data["cpue"][data["cpue"]["year"].isin(open_years)]
    data["catch"]["nsl_catch"] = np.round(0.02 * tonnes * rng.random() * min(peak, 1), 3)
    for absent in rng.choice(["tags", "lengths", "cpue", ""], 1, p=[0.12, 0.12, 0.12, 0.64]):
        data.pop(absent, None)

    design = replace(design, data=data, settings=settings, parameters=known)
    assessment, true = mslm.simulate(design, truth, _seed(rng), fishing * fished)
    return Stock(assessment, dict(zip(*flatten(true), strict=True)))


def _season(model: str) -> Callable[[Rng], Stock]:
    def make(rng: Rng) -> Stock:
        periods, start = int(rng.integers(6, 40)), _between(rng, 1e4, 1e7)
        q, sigma = _between(rng, 0.2, 2.5) / 500 / periods, rng.uniform(0.03, 0.3)
        made = single_season.simulate(
            model, _seed(rng), N0=start, q=q, sigma=sigma, periods=periods
        )
        spread = sigma * (q * start / 2 if model == "leslie" else 1)
        return Stock(made, {"q": q, "cpue0": q * start, "sigma": spread})

    return make


def _csa(rng: Rng) -> Stock:
    years, heaviest = int(rng.integers(8, 45)), rng.uniform(0.15, 0.85)
    q, sigma, natural = _between(rng, 1e-7, 1e-2), rng.uniform(0.1, 0.55), rng.uniform(0.1, 0.4)
    first = rng.integers(2, years - 3)
    made, numbers = csa.simulate(
        _seed(rng),
        years=years,
        q=q,
        M=natural,
        sigma=sigma,
        scale=_between(rng, 0.005, 5),
        recruit_sd=rng.uniform(0.3, 1.1),
        harvests=(heaviest / 3, heaviest),
        closed=range(first, first + rng.choice([0, 0, 2, years // 3])),
    )
    index = {f"ln_index[{1990 + at}]": np.log(q * n) for at, n in enumerate(numbers)}
    return Stock(
        made.changed(parameters={"M": {"fixed": natural}}), {"q": q, "sigma": sigma} | index
    )


def _edm(rng: Rng) -> Stock:
    scale, beta = _between(rng, 0.005, 5), rng.choice([1, 1, 0.6])
    least = 2.1e6 * scale
    made = edm.simulate(
        _seed(rng),
        years=int(rng.integers(5, 35)),
        abundance=(least, least * rng.uniform(1.3, 3)),
        q=_between(rng, 0.1, 10) / least,
        beta=beta,
        sigma=rng.uniform(0.03, 0.2),
        pri=rng.random() < 0.5,
        catch_scale=scale**0.65 * rng.uniform(0.25, 1.1),
    )
    assessment, true = made.assessment, made.truth
    monthly = assessment.data["monthly"].query("month <= 3")
    typical = np.exp(np.log(monthly["cpue"]).mean())
    truth = true.to_dict() | {"q_ref": typical / (typical / true["q"]) ** (1 / beta)}
    for year, caught in monthly.groupby("year")["catch"].sum().items():
        left = true[f"N[{year}]"] * np.exp(-0.025) - caught * np.exp(-0.0125)
        truth[f"ln_cpue_end[{year}]"] = np.log(true["q"] * left**beta)
    free = {"beta": {"lower": 0.1}} if beta != 1 else {}
    return Stock(assessment.changed(parameters=free), truth)


def _grotag(rng: Rng) -> Stock:
    alpha = _between(rng, 5, 120)
    rate = alpha * rng.uniform(0.04, 0.2)
    curve = Curve(rate, rate * rng.uniform(0.15, 0.85), alpha, alpha * rng.uniform(1.2, 1.6))
    seasonal, wild = rng.random(2) < 0.35
    truth = {"nu": rng.uniform(0.1, 0.6), "s": rate * rng.uniform(0.05, 0.3), "p": 0.04 * wild}
    truth |= {"u": rng.uniform(0.3, 0.9) * seasonal, "w": rng.random()}
    tags = simulate_tags(int(_between(rng, 50, 3000)), curve, seed=rng, **truth)
    settings = {"alpha": curve.alpha, "beta": curve.beta, "seasonal": bool(seasonal)}
    rules = {"p": {"upper": 0.5}} if wild else {}
    made = Assessment("grotag", {"tags": tags}, settings, parameters=rules, simulated=True)
    return Stock(made, truth | {"g_alpha": rate, "g_beta": curve.g_beta})


def _qr(rng: Rng) -> Stock:
    years, ages = np.arange(2020 - rng.integers(8, 45), 2020), np.arange(1, rng.integers(8, 25))
    weights = _between(rng, 0.3, 1.5) * (1 + rng.uniform(0.8, 3) * -np.expm1(-0.2 * (ages - 1)))
    usual, fishing = _between(rng, 1e4, 2e6), _between(rng, 0.1, 1.2)
    effort = np.round(usual * np.exp(rng.normal(0, 0.12, len(years)).cumsum()))
    effort[rng.integers(2, len(years) - 1)] *= rng.random() > 0.3
    recruits = _between(rng, 1e4, 1e7) * rng.lognormal(0, 0.35, len(years))
    sigma, q = rng.uniform(0.01, 0.08), fishing / usual
    annual = simulate_stock(
        years, effort, q, recruits, weights, initial_fishing=fishing, sigma=sigma, seed=rng
    )
    data = {
        "annual": annual[["year", "catch_kg", "catch_n", "effort"]],
        "weights": pd.DataFrame({"age": ages, "weight_kg": weights}),
    }
    rates = annual["F"].to_numpy()
    caught = recruits * rates / (rates + 0.1) * -np.expm1(-rates - 0.1)
    truth = {f"recruit_catch[{y}]": c for y, c in zip(years, caught, strict=True)}
    truth |= {"q": q, "F0": fishing, "sigma": sigma}
    return Stock(Assessment("qr", data, simulated=True), truth)


def _production(rng: Rng) -> Stock:
    scale, d, sigma = _between(rng, 0.02, 15), rng.uniform(-0.4, 0.3), rng.uniform(15, 50)
    latent = bool(rng.random() < 0.4)
    made = production.simulate(
        _seed(rng), years=int(rng.integers(15, 50)), d=d, sigma=sigma, ln_q_se=0.2 * latent
    )
    annual = made.data["annual"].assign(catch=lambda rows: rows["catch"] * scale)
    settings = {"ln_q": made.settings["ln_q"] - np.log(scale), "state_space": latent}
    truth = {"a": 0, "b": 0.6, "c": -0.0002 / scale, "d": d, "sigma": sigma * scale}
    return Stock(made.changed(data={"annual": annual}, settings=settings), truth)


def _lenmod(rng: Rng) -> Stock:
    made = lenmod.simulate(
        _seed(rng),
        years=int(rng.integers(8, 16)),
        width=float(rng.choice([4, 8])),
        sigma=rng.uniform(0.06, 0.25),
        settlement_sd=rng.uniform(0.15, 0.45),
        early_catch=_between(rng, 400, 1800),
    )
    scale, monthly = _between(rng, 0.005, 5), made.assessment.data["monthly"].copy()
    monthly[["catch", "recreational", "catch_n"]] *= scale
    absent = rng.choice(["survey_cpue", "spawner_cpue", "catch_n", ""])
    assessment = made.assessment.changed(data={"monthly": monthly.drop(columns=absent or [])})
    shift = {"lnRbar": 1, "ln_settlers": 1, "ln_q": -1}
    truth = {
        name: value + shift.get(name.partition("[")[0], 0) * np.log(scale)
        for name, value in made.truth.items()
    }
    return Stock(assessment, truth)


def _cpue(rng: Rng) -> Stock:
    vessels, family = int(rng.integers(10, 60)), str(rng.choice(["gamma", "lognormal"]))
    made = simulate_fleet(
        int(_between(rng, 1500, 20_000)),
        years=int(rng.integers(5, 20)),
        vessels=vessels,
        fishers=vessels // 2 + 2,
        groups=2,
        family=family,
        sigma=rng.uniform(0.2, 1),
        zeros=int(rng.integers(50)),
        seed=_seed(rng),
    )
    records = made.tables["records"].assign(catch=lambda r: r["catch"] * _between(rng, 0.1, 5))
    settings = {"formula": "cpue ~ year + month + region + vessel", "family": family}
    settings |= {"year_start_month": 11}
    return Stock(Assessment("cpue", {"records": records}, settings, simulated=True), {})


MAKERS: dict[str, Callable[[Rng], Stock]] = {
    "mslm": _mslm,
    "cpue": _cpue,
    "csa": _csa,
    "delury": _season("delury"),
    "edm": _edm,
    "grotag": _grotag,
    "lenmod": _lenmod,
    "leslie": _season("leslie"),
    "production": _production,
    "qr": _qr,
}
