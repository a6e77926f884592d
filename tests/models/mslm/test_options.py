"""Each option: Stan and the projection code agree on it, and it has the effect it claims."""

import numpy as np
import pandas as pd
import pytest

from pylobster.models.mslm.dynamics.forecast import forecast
from pylobster.models.mslm.dynamics.history import replay, stock_from_parameters
from pylobster.models.mslm.dynamics.population import Population
from pylobster.models.mslm.dynamics.stock import Stock
from pylobster.models.mslm.simulate import simulate_design, survey_design
from pylobster.runs.labelled import evaluate
from pylobster.runs.mpd import target_of
from pylobster.runs.registry import build_model
from tests.models.mslm.original import evaluate_at

pytestmark = pytest.mark.usefixtures("one_descent")
YEARS = np.arange(2009, 2021)
WARMING = pd.DataFrame({"year": YEARS, "temperature": np.linspace(14, 16.2, 12)})
ANOMALY = dict(zip(YEARS, np.linspace(-1.1, 1.1, 12), strict=True))
ROUTE = {"routes": [["area1", "area2"]], "sizes": [45, 60]}
EXTRA = {
    "pri": pd.DataFrame({"year": YEARS[4:], "season": "AW", "pri": 1.0}),
    "catch_rate": pd.DataFrame({"year": YEARS[:4], "catch_rate": 1.0}),
    "puerulus": pd.DataFrame({"year": YEARS, "puerulus": 1.0, "se": 0.2}),
}
# For each: settings, parameters held at values, further tables, regions
OPTIONS = {
    "plain": ({}, {}, {}, 1),
    "logistic selectivity": ({"selectivity": "logistic"}, {}, {}, 1),
    "inverse logistic growth": ({"growth": "inverse_logistic"}, {}, {}, 1),
    "density": ({}, {"GDD": 0.4}, {}, 1),
    "beverton-holt": ({"stock_recruitment": "beverton_holt"}, {"steepness": 0.4}, EXTRA, 1),
    "fished start": ({"stock_recruitment": "beverton_holt"}, {"initER": 0.3}, {}, 1),
    "finite": ({"fishing": "finite"}, {"initER": 0.1}, {}, 1),
    "power and drift": ({}, {"CPUEpow": 0.7, "qdrift": 0.03}, {}, 1),
    "warm recruits": ({"temperature_lag": 1}, {"Trecruit": -0.3}, {"temperature": WARMING}, 1),
    "warm growth": ({}, {"Tgrowth": 0.2}, {"temperature": WARMING}, 1),
    "epochs": (
        {"growth_changes": [[2012, 2016]], "selectivity_changes": [2015]},
        {"Galpha[male,2]": 2.5, "SelMax[male,2]": 60},
        {},
        1,
    ),
    "reserve": ({"reserves": [{"year": 2015, "share": 0.2}]}, {}, {}, 1),
    "two regions": ({}, {"lnR0[area2]": 13.5}, {}, 2),
    "movement": ({"movement": ROUTE}, {"lnR0[area2]": 13.5, "Move": 0.2}, {}, 2),
}


class Case:
    def __init__(self, name):
        settings, truth, tables, regions = OPTIONS[name]
        design = survey_design(12, regions, tags=40).changed(
            settings=settings | {"newton_iterations": 4},
            parameters={key: {"fixed": value} for key, value in truth.items()},
            data=tables,
        )
        assessment, self.truth = simulate_design(design, truth, fishing=np.full(20, 0.2))
        self.model = build_model(assessment)
        self.values = {n: float(evaluate(self.truth, n)) for n in self.model.parameters.names}
        self.draws, self.fits = evaluate_at(self.model, [self.values])
        self.at = self.draws.squeeze(("chain", "draw"))
        self.stock = Stock(self.model.structure, self.draws)

    def true_stock(self):
        """From the true parameter values alone, with nothing from Stan."""
        return stock_from_parameters(
            self.model.structure, self.truth.expand_dims(("chain", "draw"))
        )


@pytest.fixture(scope="module")
def case():
    made = {}
    return lambda name: made.get(name) or made.setdefault(name, Case(name))


@pytest.mark.parametrize("name", OPTIONS)
def test_stan_and_the_projection_code_agree(case, name):
    c = case(name)
    alone = c.true_stock()
    history = [(fished, population.numbers) for _, population, fished in replay(alone)]
    mid = np.stack([fished.mid_biomass for fished, _ in history], axis=-1)
    assert mid == pytest.approx(c.stock["Bmid"], rel=1e-8)
    assert history[-1][1] == pytest.approx(c.stock["numbers"], rel=1e-8, abs=1e-8)
    assert float(c.at["catch_error"]) < 1e-8
    for dataset, rows in c.fits.groupby("dataset"):  # and so the simulator's data fit
        if dataset != "lengths":
            assert abs(rows["residual"].mean()) < 4 / np.sqrt(len(rows))
            assert rows["residual"].std() < 1.8


@pytest.mark.parametrize(
    "name",
    [
        "density",
        "beverton-holt",
        "finite",
        "warm growth",
        "warm recruits",
        "movement",
        "power and drift",
    ],
)
def test_a_projection_carries_on_as_stan_would_have(case, name):
    """Stop three years early, project with the true catches and recruits, and meet the history."""
    c = case(name)
    short = c.model.until(2017).changed(data={"temperature": c.model.tables.get("temperature")})
    model = build_model(short)
    stock = Stock(model.structure, evaluate_at(model, [c.values])[0])
    steps = c.model.structure.steps[-6:]
    first = [step.catch for step in steps[:2]]
    deviations = c.stock["Rdev"][..., 9:10]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            "pylobster.models.mslm.dynamics.forecast.seasonal_shares",
            lambda _: first / np.sum(first, 0),
        )
        ahead = forecast(
            stock, np.sum(first, 0) * np.ones((2, 1, 1)), deviations.repeat(2, -1), np.zeros(1)
        )
    assert ahead["B"][..., 1] == pytest.approx(c.stock["B"][..., 10], rel=1e-8)
    assert ahead["R"][..., 0] == pytest.approx(c.stock["R"][..., 9], rel=1e-8)
    assert ahead["CPUE"][..., 0] == pytest.approx(c.stock["CPUE"][..., 9], rel=1e-8)


@pytest.mark.parametrize("name", ["epochs", "density", "beverton-holt", "finite", "movement"])
def test_gradient_matches_finite_differences(case, name):
    c = case(name)
    target = target_of(c.model, "embedded")
    point = target.search_transform.unconstrain(c.model.parameters.values(c.values))
    direction = np.random.default_rng(1).normal(size=(3, len(point))) * 1e-6
    densities, gradients = target.bind(jacobian=True).density(
        np.vstack([point, point + direction, point - direction])
    )
    assert densities[1:4] - densities[4:] == pytest.approx(2 * direction @ gradients[0], rel=1e-4)


def base_recruits(c):
    bias = np.where(YEARS > 2009, 0.08, 0)
    return np.exp(14 + c.truth["Rdev"].sel(cohort=YEARS).to_numpy() - bias)


def recruits(c):
    return c.at["R"].sel(year=YEARS).to_numpy()


def test_logistic_selectivity_is_half_then_95_percent(case):
    c = case("logistic selectivity")
    curve, sizes = c.stock.selectivity(0)[0, 0, 0], c.model.structure.sizes
    half, to_95 = (float(c.truth[n].sel(sex="male").item()) for n in ("Sel50", "Sel95add"))
    logit = np.polyfit(sizes[:10], np.log(curve / (1 - curve))[:10], 1)
    assert np.polyval(logit, [half, half + to_95]) == pytest.approx([0, np.log(19)], abs=1e-9)


def test_inverse_logistic_growth(case):
    tags = case("inverse logistic growth").fits.query("dataset == 'tags'")
    expected = 6 * tags["years_at_liberty"] / (1 + 19 ** ((tags["size"] - 50) / 40))
    assert tags["fitted"].to_numpy() == pytest.approx(expected)


def test_density_slows_growth_by_the_reports_factor(case):
    c = case("density")
    tags, plain = (x.fits.query("dataset == 'tags'") for x in (c, case("plain")))
    midway = (tags["year"] + tags["years_at_liberty"] / 2 + 0.5).astype(int).to_numpy()
    factor = 1 - 0.4 * (c.at["Btot"].sel(year=midway) / c.at["Btot0"]).to_numpy()
    assert tags["fitted"].to_numpy() == pytest.approx(factor * plain["fitted"].to_numpy())
    assert c.at["Btot0"] < case("plain").at["Btot0"]


def test_beverton_holt_scales_recruits_by_spawners_two_years_before(case):
    c = case("beverton-holt")
    s = (c.at["SSB"].sel(year=np.maximum(YEARS - 2, 2009)) / c.at["SSB0"]).to_numpy()
    assert recruits(c) == pytest.approx(base_recruits(c) * 1.6 * s / (0.6 + s))
    assert c.at["MSY"] < case("plain").at["MSY"]


def test_indices_follow_their_own_abundance(case):
    c = case("beverton-holt")
    fitted = c.fits.set_index(["dataset", "year"])["fitted"]
    assert fitted["puerulus"][:10].to_numpy() == pytest.approx(np.exp(-14) * recruits(c)[2:])
    assert fitted["catch_rate"].to_numpy() == pytest.approx(
        np.exp(-3) * c.at["Bmid"][:4].to_numpy()
    )
    alone = c.true_stock()
    small = np.r_[c.model.structure.sizes <= 54, np.tile(c.model.structure.sizes <= 58, 2)]
    seen = [(f.exposed * f.halfway)[0, 0] @ small for s, _, f in replay(alone) if s.season == "AW"]
    assert fitted["pri"].to_numpy() == pytest.approx(np.exp(-13) * np.array(seen))


def test_a_fished_start_is_an_equilibrium(case):
    c = case("fished start")
    stock = c.true_stock()
    population = Population.initial(stock)
    before = population.numbers.copy()
    population.begin_year(0.0)
    population.step(c.model.structure.steps[0], np.zeros((1, 2)), rates={0: -np.log(0.7)})
    assert population.numbers == pytest.approx(before, rel=1e-9, abs=1e-6)
    assert c.at["SSB"][0] < 0.9 * c.at["SSB0"]


def test_finite_rates_are_catch_over_biomass(case):
    at = case("finite").at
    assert at["F_SL"].to_numpy() == pytest.approx(at["U_SL"].to_numpy())
    assert (case("plain").at["F_SL"] > 1.05 * case("plain").at["U_SL"]).all()


def test_cpue_power_and_drift(case):
    c = case("power and drift")
    cpue = c.fits.query("dataset == 'cpue'")
    expected = np.exp(-6.5 + 0.03 * (cpue["year"] - 2013)) * c.at["Bmid"][4:].to_numpy() ** 0.7
    assert cpue["fitted"].to_numpy() == pytest.approx(expected)


def test_each_cpue_series_has_its_own_catchability(case):
    c = case("plain")
    cpue = c.model.tables["cpue"]
    split = cpue.assign(series=np.where(cpue["year"] < 2017, "old", "new"))
    model = build_model(c.model.assessment.changed(data={"cpue": split}))
    draws, fits = evaluate_at(model, [c.values | {"lnqCPUE[old]": -7, "lnqCPUE[new]": -6}])
    q = fits.query("dataset == 'cpue'")["fitted"] / c.at["Bmid"][4:].to_numpy()
    assert np.log(q).to_numpy() == pytest.approx([-7] * 8 + [-6] * 8)
    assert draws["CPUEmsy"].item() == pytest.approx(float(c.at["CPUEmsy"]) * np.exp(0.5))


def test_temperature_acts_on_recruits_after_its_lag(case):
    c = case("warm recruits")
    effect = np.exp([-0.3 * ANOMALY.get(year - 1, 0) for year in YEARS])
    assert recruits(c) == pytest.approx(base_recruits(c) * effect)
    cold, warm = (
        c.model.project(c.draws, temperature_anomaly=a)["R"].sel(year=2023) for a in (0, 1)
    )
    assert (warm / cold).item() == pytest.approx(np.exp(-0.3))
    assert "1 other years take its mean" in str(c.model.notes[0])


def test_temperature_acts_on_growth(case):
    tags, plain = (case(name).fits.query("dataset == 'tags'") for name in ("warm growth", "plain"))
    midway = (tags["year"] + tags["years_at_liberty"] / 2 + 0.5).astype(int)
    factor = np.exp(0.2 * midway.map(ANOMALY)).to_numpy()
    assert tags["fitted"].to_numpy() == pytest.approx(factor * plain["fitted"].to_numpy())


def test_a_reserve_cuts_numbers_and_recruits_from_its_year(case):
    ratio = (case("reserve").at["Ntot"] / case("plain").at["Ntot"]).sel(year=[2014, 2015])
    assert ratio.to_numpy() == pytest.approx([1, 0.8], rel=1e-5)
    assert recruits(case("reserve")) / recruits(case("plain")) == pytest.approx([1] * 6 + [0.8] * 6)


def test_regions_add_up_and_share_what_they_are_told_to(case):
    c = case("two regions")
    assert c.at["SSB0_region"].to_numpy() / float(case("plain").at["SSB0"]) == pytest.approx(
        [1, np.exp(-0.5)]
    )
    assert c.at["B"].to_numpy() == pytest.approx(c.at["B_region"].sum("region").to_numpy())
    names = c.model.parameters.names
    assert ("M[area1]" in names, "M[area2]" in names, "Vuln[area2,1]" in names) == (
        True,
        False,
        True,
    )
    apart = build_model(c.model.assessment.changed(parameters={"M": {"shared": []}}))
    assert "M[area2]" in apart.parameters.names


def test_movement_carries_only_mobile_sizes_and_conserves_numbers(case):
    def after_one_step(c):
        stock = c.true_stock()
        return next(replay(stock))[1].numbers[0]

    still, moved = after_one_step(case("two regions")), after_one_step(case("movement"))
    sizes = case("movement").model.structure.sizes
    migrants = 0.2 * still[0] * ((sizes >= 45) & (sizes <= 60))
    assert moved == pytest.approx(still + np.array([-migrants, migrants]))


@pytest.mark.parametrize("kept", [(), ("cpue",), ("tags",), ("lengths",)])
def test_any_data_set_may_be_absent(case, kept):
    c = case("plain")
    dropped = dict.fromkeys({"cpue", "tags", "lengths"} - set(kept))
    model = build_model(c.model.assessment.changed(data=dropped))
    draws = evaluate_at(model, [c.values, c.values])[0].isel(chain=0, draw=0)
    for table, term in (("cpue", "nll_cpue"), ("tags", "nll_tags"), ("lengths", "nll_lf")):
        assert float(draws[term]) == pytest.approx(float(c.at[term]) if table in kept else 0)
    assert float(draws["MSY"]) == pytest.approx(float(c.at["MSY"]))


def test_msy_is_the_best_of_a_fine_grid(case):
    c = case("plain")
    grid, steps = np.linspace(0.5, 12, 400), c.model.structure.steps[-2:]
    population = Population.current(c.stock.take(np.zeros(400, int)))
    for _ in range(50):
        population.begin_year(0.0)
        catch = sum(
            population.step(step, step.catch, rates={0: grid[:, None] * rate}).catch[:, 0, 0]
            for step, rate in zip(steps, c.at["F_SL"][-2:].to_numpy(), strict=True)
        )
    assert float(c.at["MSY"]) == pytest.approx(catch.max(), rel=1e-5)
    assert float(c.at["Fmult"]) == pytest.approx(grid[catch.argmax()], abs=0.03)


def test_projection_at_other_catches(case):
    c = case("plain")
    none, much = (c.model.project(c.draws, sl_catch=t, years=6).squeeze() for t in (0, 1e5))
    assert none["year"][-1] == 2027
    assert none["B"].sel(year=2021) == much["B"].sel(year=2021)
    # NumPy adds up the one and Stan the other, so their last bits may differ.
    assert none["B"].sel(year=2021).item() == pytest.approx(c.at["Bcurrent"].item(), rel=1e-14)
    assert (none["catch_NSL"][-7:]).to_numpy() == pytest.approx(20)
    assert none["B"][-1] > 5 * much["B"][-1] > 0
    assert 0 < much["catch_SL"][-1] < 1e3  # reduced to what can be taken
