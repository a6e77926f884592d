"""Simulated stocks for mslm."""

from dataclasses import replace

import numpy as np

from benchmarks.zoo_stocks.common import Rng, Stock, between, new_seed
from pylobster.models.mslm import simulate as mslm
from pylobster.models.mslm.simulate.designs import FLEET_TRUTH
from pylobster.runs.labelled import flatten


def make(rng: Rng) -> Stock:
    """Sizes are those of a tail-width stock, stretched: twice for a lobster's carapace."""
    if rng.random() < 0.4:
        return _with_fleets(rng)
    stretch = float(rng.choice([1, 1, 1.5, 2]))
    design = mslm.survey_design(
        years=int(rng.integers(15, 40)),
        tags=int(between(rng, 60, 1000)),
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
    effort = between(rng, 0.3, 2)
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

    tonnes = between(rng, 10, 10_000)  # roughly the largest catch
    growth = stretch * rng.uniform(2.5, 7.5)
    truth = {"lnR0": 14 + np.log(tonnes / 400), "M": rng.uniform(0.08, 0.25)}
    truth |= {"lnqCPUE": np.log(between(rng, 0.3, 10) / tonnes), "GCV": rng.uniform(0.25, 0.7)}
    truth |= {"Galpha[male]": growth, "Galpha[female]": growth * rng.uniform(0.6, 1)}
    truth |= {"Gdiff[male]": rng.uniform(0.3, 0.8), "Gdiff[female]": rng.uniform(0.15, 0.5)}
    for sex, sizes in (("male", (48, 62)), ("female", (52, 72))):
        truth[f"SelMax[{sex}]"] = stretch * rng.uniform(*sizes)
        truth[f"Sel_L[{sex}]"] = stretch * rng.uniform(4, 12)
    truth |= {f"Vuln[{at}]": rng.uniform(0.2, 0.95) for at in (1, 2, 3, 4)}

    peak, progress = between(rng, 0.1, 1.6), np.linspace(0, 1, len(catch))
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
    assessment, true = mslm.simulate_design(design, truth, new_seed(rng), fishing * fished)
    return Stock(assessment, dict(zip(*flatten(true), strict=True)))


def _with_fleets(rng: Rng) -> Stock:
    """A clawed lobster with seasons, two fleets and a survey, and some further options."""
    design = mslm.fleet_design(int(rng.integers(15, 35)), int(between(rng, 150, 1000)))
    data, settings, known = dict(design.data), dict(design.settings), dict(design.parameters)
    scale = between(rng, 0.05, 20)
    truth = FLEET_TRUTH | {"lnR0": 14 + np.log(scale), "M": rng.uniform(0.08, 0.25)}
    truth |= {"Sel50[commercial]": rng.uniform(72, 88), "Sel50[trawl]": rng.uniform(64, 78)}
    settings["length_likelihood"] = str(rng.choice(["multinomial", "dirichlet_multinomial"]))
    if rng.random() < 0.3:  # males only, as in a crab fishery
        settings |= {"classes": ["male"], "fecundity": None, "berried_seasons": []}
        settings["length_weight"] = {"male": settings["length_weight"]["male"]}
        settings["fleets"] = {
            name: {key: value for key, value in fleet.items() if "female" not in key}
            for name, fleet in settings["fleets"].items()
        }
        data |= {name: data[name][data[name]["sex"] == "male"] for name in ("lengths", "tags")}
        truth = {name: value for name, value in truth.items() if "female" not in name}
    if rng.random() < 0.3:
        settings["mortality_blocks"], truth["M[2012]"] = [[2012, 2013]], rng.uniform(0.3, 0.8)
    if rng.random() < 0.3:
        settings["initial_numbers"], truth["Ndev"] = "estimated", rng.uniform(-0.5, 0)
    if rng.random() < 0.3:
        known["extra_sd[trawl]"], truth["extra_sd[trawl]"] = {"upper": 1}, rng.uniform(0.1, 0.3)
    if rng.random() < 0.3:
        fleets = settings["fleets"]
        settings["fleets"] = fleets | {
            "commercial": fleets["commercial"] | {"retention": "logistic"}
        }
        truth |= {"Ret50": rng.uniform(84, 92), "Ret95add": rng.uniform(5, 12)}
        known |= {name: {"shared": ["sex"]} for name in ("Ret50", "Ret95add")}
    steps = 4 * data["catch"]["year"].nunique()
    fishing = np.interp(np.linspace(0, 1, steps), [0, 0.6, 1], [0.15, 1, rng.random()])
    design = replace(design, data=data, settings=settings, parameters=known)
    assessment, true = mslm.simulate_design(
        design, truth, new_seed(rng), between(rng, 0.05, 0.5) * fishing
    )
    return Stock(assessment, dict(zip(*flatten(true), strict=True)))
