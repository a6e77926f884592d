"""Simulated stocks for cpue."""

from benchmarks.zoo_stocks.common import Rng, Stock, between, new_seed
from pylobster.inputs.assessment import Assessment
from pylobster.models.cpue.simulate import simulate_fleet


def make(rng: Rng) -> Stock:
    vessels, family = int(rng.integers(10, 60)), str(rng.choice(["gamma", "lognormal"]))
    made = simulate_fleet(
        int(between(rng, 1500, 20_000)),
        years=int(rng.integers(5, 20)),
        vessels=vessels,
        fishers=vessels // 2 + 2,
        groups=2,
        family=family,
        sigma=rng.uniform(0.2, 1),
        zeros=int(rng.integers(50)),
        seed=new_seed(rng),
    )
    records = made.tables["records"].assign(catch=lambda r: r["catch"] * between(rng, 0.1, 5))
    settings = {"formula": "cpue ~ year + month + region + vessel", "family": family}
    settings |= {"year_start_month": 11}
    return Stock(Assessment("cpue", {"records": records}, settings, simulated=True), {})
