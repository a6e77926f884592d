"""Small simulated stocks that combine MSLM's options at random."""

import numpy as np
import pandas as pd

from pylobster.inputs.assessment import Assessment
from pylobster.models.mslm.inputs.settings import ARRANGEMENTS

YEARS, SIZES = np.arange(2013, 2021), np.arange(35.0, 90, 10)


def grid(**columns):
    return pd.MultiIndex.from_product(columns.values(), names=list(columns)).to_frame(index=False)


def random_design(seed):
    """A design for `simulate_design`, and true values for it."""
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    def maybe(chance=0.4):
        return rng.random() < chance

    classes = list(ARRANGEMENTS[seed % 4])
    sexes = ["male", "female"] if classes[1:] else classes
    where = {"region": ["north", "south"]} if maybe(0.25) else {}
    growth = ("schnute", "moult", "matrix", "inverse_logistic")[seed // 4 % 4]
    settings = {"classes": classes, "size_range": [30, 90], "bin_width": 10, "growth": growth}
    settings |= {"recruit_size": 38, "recruit_size_sd": 5, "newton_iterations": 6}
    settings |= {"legal_bins": "share", "numbers_by_year": True}
    settings["length_likelihood"] = pick("multinomial", "dirichlet_multinomial", "robust_normal")
    truth, held, data = {"Galpha": 7.0, "Gmax": 12.0, "MoultInc": 9.0, "MoultSD": 3.0}, {}, {}

    names = ["AW", "SS"]
    if maybe(0.7):
        names = ["a", "b", "c", "d"][: rng.integers(1, 5)]
        seasons = [{"name": name} for name in names]
        for share in ("mortality", "growth", "recruitment"):
            parts = rng.random(len(names)) * (rng.random(len(names)) < 0.6)
            parts[rng.integers(len(names))] += 0.5
            for season, part in zip(seasons, parts / parts.sum(), strict=True):
                season[share] = part
        settings |= {"seasons": seasons, "spawning_season": pick(*names)}
        if maybe():
            shares = rng.dirichlet(np.ones(len(names)))
            data["season_shares"] = grid(year=[2016], season=names).assign(mortality=shares)
    settings["berried_seasons"] = [names[0]] if classes[1:] and maybe() else []
    if maybe():
        settings["vulnerability"] = {name: [0] * len(names) for name in classes}
        settings["vulnerability"][classes[-1]][-1] = int(len(names) * len(classes) > 1)

    limits = {f"{sex}_limit": rng.uniform(45, 60) for sex in sexes}
    limits |= {f"{sex}_max": rng.uniform(72, 88) for sex in sexes if maybe()}
    fishing = [name for name in names if maybe(0.6)] or names[:1]
    main, forms = "SL", ("logistic", "double_normal", "by_size")
    if maybe(0.75):
        main = "pot"
        pot = limits | {"selectivity": pick(*forms), "retention": pick("legal", "logistic")}
        pot |= {"selectivity_changes": [2017]} if maybe() else {}
        others = {
            "dive": limits | {"selectivity_of": "pot", "managed": maybe()},
            "net": {"selectivity": "flat", "retention": "none", "discard_mortality": 0.7},
            "illegal": {"selectivity_of": "pot", "retention": "all"},
        }
        settings["fleets"] = {"pot": pot} | {n: f for n, f in others.items() if maybe(0.6)}
        parts = []
        for name in settings["fleets"]:
            kind = {"net": "discarded", "illegal": "total"}.get(name, pick("retained", "total"))
            rows = grid(**where, year=YEARS, season=fishing if name == "pot" else [pick(*fishing)])
            parts.append(rows.assign(fleet=name, type=kind, **{pick("catch", "numbers"): 10.0}))
        data["catch"] = pd.concat(parts, ignore_index=True)
    else:
        rows = grid(**where, year=YEARS, season=names)
        data["catch"] = rows.assign(sl_catch=10.0 * rows["season"].isin(fishing), nsl_catch=2.0)
        data["catch"] = data["catch"].assign(**limits)
    seen = grid(**where, year=YEARS, season=fishing[-1:])
    data["cpue"] = seen.assign(cpue=1.0, se=0.1)
    data["pri"] = seen.assign(pri=1.0)
    data["discards"] = seen.assign(fleet=main, se=0.2, **{pick("catch", "numbers"): 1.0})
    if maybe():
        kept = grid(year=[2015, 2018], size=SIZES).assign(fleet=main)
        data["retention"] = kept.assign(retention=rng.uniform(0.5, 1, len(kept)))

    timing = pick(0, 0.3, 1)
    trawl = {"selectivity": pick(*forms), "timing": timing, "unit": pick("weight", "numbers")}
    observer = {"fleet": main, "type": pick("retained", "discarded", "total"), "timing": 0.8}
    settings["surveys"] = {"trawl": trawl, "observer": observer | {"sex": pick(*sexes[:1], None)}}
    surveyed = grid(**where, year=[*YEARS, 2021][: 8 + (timing == 0)], season=names[:1])
    series = [surveyed.assign(survey="trawl"), seen.assign(survey="observer")]
    data["surveys"] = pd.concat(series, ignore_index=True).assign(index=1.0, se=0.15)
    held |= {"extra_sd[trawl]": 0.1} if maybe() else {}
    samples = [seen.assign(fleet=main, type=kind) for kind in ("retained", "discarded", "total")]
    samples = pd.concat([*samples, surveyed.assign(fleet="trawl", type="total")])
    lengths = samples.merge(grid(sex=classes, size=SIZES), how="cross").assign(weight=60.0)
    size = np.where(lengths["type"] == "discarded", 35, 65)
    data["lengths"] = lengths.assign(
        frequency=1.0 * (lengths["size"] == size) * (lengths["sex"] == classes[0])
    )

    if growth == "matrix":
        rows = grid(
            sex=sexes, **({"season": names[-1:]} if maybe() else {}), from_size=SIZES, to_size=SIZES
        )
        chance = rng.random(len(rows)) * (rows["to_size"] - rows["from_size"]).between(0, 20)
        data["growth"] = rows.assign(
            probability=chance / chance.groupby(rows.index // 6).transform("sum")
        )
    else:
        data["tags"] = grid(sex=sexes, release_size=[36.0, 48, 61], years_at_liberty=[0.4, 1, 2.3])
        data["tags"] = data["tags"].assign(recapture_size=70.0, release_year=2015)
        settings |= {"growth_changes": [[2014, 2017]]} if maybe() else {}
        settings |= {"tag_fleet": main} if growth == "moult" and maybe(0.6) else {}
        held |= {"GDD": 0.3} if growth != "moult" and maybe(0.3) else {}
    if maybe():
        rows = grid(year=[2013, 2018], size=SIZES)
        data["biology"] = rows.assign(
            weight_kg=5e-6 * rows["size"] ** 2.9 * (rows["year"] - 2003) / 10
        )
        data["biology"] = data["biology"].assign(
            **{} if classes[2:] else {"maturity": rows["size"] / 90}
        )
    optional = {
        "mortality_by_sex": bool(classes[1:]),
        "mortality_size": 60,
        "mortality_blocks": [[2015, 2016]],
        "recruit_distribution": "gamma",
        "recruit_max_size": 50,
        "initial_numbers": "estimated",
        "stock_recruitment": "beverton_holt",
        "fecundity": [0.1, 3] if "female" in sexes else None,
        "reserves": [{"year": 2017, "share": 0.1}],
        "movement": {"routes": [["north", "south"]]} if where else None,
    }
    settings |= {name: value for name, value in optional.items() if maybe(0.3) and value}
    late = settings.get("spawning_season", names[0]) != names[0]
    if "GDD" not in held and not (late and "stock_recruitment" in settings) and maybe():
        held["initER"] = 0.2
    truth |= {"Ndev": 0.2, "steepness": 0.6, "mat50": 50.0} | held
    truth |= {"M[female]": 0.22} if "mortality_by_sex" in settings else {}
    truth |= {"M[2015]": 0.5} if "mortality_blocks" in settings else {}
    truth |= {"Galpha[2]": 5.0, "MoultInc[2]": 7.0} if "growth_changes" in settings else {}
    held |= {name: truth[name] for name in ("steepness", "mat50")}
    rules = {name: {"fixed": value} for name, value in held.items()}
    return Assessment("mslm", data, settings, rules, title=f"Arrangement {seed}"), truth
