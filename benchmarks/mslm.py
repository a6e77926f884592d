"""The speed of the CRA 3 fit, how it scales, and how it compares with other samplers.

Name the parts to run, or none for all: gradient mpd fit rivals trials
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import joblib
import numpy as np
import pandas as pd

import pylobster
from pylobster.inference.convergence import summarise
from pylobster.inference.target import Target
from pylobster.models.datasets import find_dataset
from pylobster.runs.mcmc import estimated_values
from pylobster.runs.mpd import target_of
from pylobster.runs.stages import prepare
from pylobster.support.resources import DATA

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT))
from benchmarks.cra3 import full_inputs  # noqa: E402

PARTS = ("gradient", "mpd", "fit", "rivals", "trials")
SIZES = ("base", "10 x tags", "10 x length samples", "2 x bins")
HEADLINE = ["lnR0", "M", "B2014", "Bref", "Bmin", "Bmsy", "MSY", "SSB2013/SSB0"]


def measure(*command: object) -> tuple[float, float, str]:
    """Seconds, peak GB and output of a Python script."""
    began = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, *map(str, command)], stdout=subprocess.PIPE, text=True
    )
    output = process.stdout.read() if process.stdout else ""
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command} failed:\n{output}")
    return (
        time.perf_counter() - began,
        usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6),
        output,
    )


def gradient_at(folder: Path, size: str) -> float:
    """Median milliseconds of a gradient, as sampling has it. Added rows are jittered copies."""
    base, rng = full_inputs(folder), np.random.default_rng(1)
    tags, lengths = pd.concat([base.data["tags"]] * 10), base.data["lengths"]
    tags["release_size"] += rng.uniform(-0.1, 0.1, len(tags))
    copies = pd.concat([lengths.assign(source=lengths["source"] + str(n)) for n in range(10)])
    changes = [
        {},
        {"data": {"tags": tags}},
        {"data": {"lengths": copies}},
        {"settings": {"bin_width": 1}},
    ]
    model = prepare(base.changed(**changes[SIZES.index(size)]))
    hard_steps = [
        [1 + (step.season == "SS" and 1980 <= step.year <= 1992) for step in model.structure.steps]
    ]
    target = target_of(model, "embedded", iterations=hard_steps)
    engine, point = (
        target.bind(jacobian=True),
        target.search_transform.unconstrain(model.parameters.values({"lnR0": 15})),
    )
    times = []
    for _ in range(200):
        began = time.perf_counter()
        engine.density(point[None])
        times.append(time.perf_counter() - began)
    return 1000 * float(np.median(times))


def describe_fit(run: pylobster.Run, case: str) -> None:
    r_hat, bulk, tail = (check.value for check in run.checks[:3])
    print(
        f"  {run.info['draws']} draws a chain, R-hat {r_hat:.4f}, ESS {bulk:.0f} bulk and "
        f"{tail:.0f} tail,",
        end=" ",
    )
    print(f"{run.info['divergences']} divergences, {run.info['restarts']} restarts")
    theirs = (
        pd.read_csv(DATA / "haist-2015" / "posterior.csv").query("case == @case").set_index("name")
    )
    both = pd.DataFrame(
        {
            "ours": run.quantiles(*HEADLINE)[0.5].to_numpy(),
            "published": theirs.loc[HEADLINE, "median"].to_numpy(),
        },
        HEADLINE,
    )
    print(both.assign(percent=100 * (both["ours"] / both["published"] - 1)).round(3).T.to_string())


def rivals(run: pylobster.Run, seconds: float) -> None:
    """Lowest ESS a second on two cores. Both rivals start inside the posterior at no cost."""
    values = estimated_values(run.model, run.posterior)
    target = target_of(run.model, "embedded", **run.model.sampling_data(run.estimate))
    transform, engine = target.search_transform, target.bind(jacobian=True)
    points, names = transform.unconstrain(values), run.model.parameters.names
    ours = run.summary.loc[names, "ess_bulk"].min() / run.info["seconds"]
    print(f"pylobster, with its MPD and warm-up: {ours:.3f} ESS/s")

    # A whole default run takes hours. It is given the diagonal metric that it would try to learn,
    # and its ESS is bounded from above by (1 - r) / (1 + r) a draw, where r is the lag-one
    # correlation of the parameter that we find slowest, judged from the mean squared jump.
    slowest = int(run.summary.loc[names, "ess_bulk"].argmin())
    variance = points.var(axis=(0, 1))
    options = {"chains": 2, "inv_metric": variance, "refresh": 0}
    tuned = engine.model.sample(
        inits=points[:2, 0], warmup=12, samples=1, step_size=0.01, **options
    )
    step, began = float(np.exp(np.log(tuned.step_size).mean())), time.perf_counter()
    jumps, leapfrogs, divergent = [], [], 0
    for at in range(1, points.shape[1], 7):
        starts = points[:2, at]
        fit = engine.model.sample(
            inits=starts,
            warmup=0,
            samples=3,
            step_size=step,
            adapt_engaged=False,
            seed=at,
            **options,
        )
        jumps.append(
            np.diff(np.concatenate([starts[:, None], fit.draws("free")], axis=1), axis=1) ** 2
        )
        leapfrogs.append(fit["n_leapfrog__"].mean())
        divergent += int(fit.divergences.sum())
        if time.perf_counter() - began > seconds:
            break
    count, lag_one = 6 * len(jumps), 1 - np.mean(jumps, axis=(0, 1, 2)) / (2 * variance)
    r = max(lag_one[slowest], 0)
    rate = count / (time.perf_counter() - began) * (1 - r) / (1 + r)
    print(
        f"Stan's default NUTS: {np.mean(leapfrogs):.0f} steps a draw, {divergent} of {count} "
        f"divergent, r {r:.2f} for {names[slowest]};"
    )
    print(
        f"  at most {rate / 2:.4f} ESS/s with its 1000 of warm-up to 1000 draws: "
        f"{2 * ours / rate:.0f} times (target 10)"
    )

    mode = run.groups["mode"]
    centre = transform.unconstrain(mode["centre"].to_numpy())
    axes = mode["centre_axes"].to_numpy() / transform.slope(centre)[:, None]
    walks = joblib.Parallel(2)(
        joblib.delayed(random_walk)(target, start, axes, seconds / 2, seed)
        for seed, start in enumerate(points[:4, 0])
    )
    length = min(len(draws) for draws, _ in walks)
    ess = summarise(names, np.array([draws[:length] for draws, _ in walks]))["ess_bulk"].min()
    rate = ess / (sum(cost for _, cost in walks) / 2)
    print(f"Random walk, mode's covariance: lowest ESS {ess:.1f} in 4 x {10 * length} steps;")
    print(
        f"  {rate:.4f} ESS/s at the cost of its function evaluations: {ours / rate:.0f} times "
        "(target 10)"
    )


def random_walk(
    target: Target, point: np.ndarray, axes: np.ndarray, seconds: float, seed: int
) -> tuple[np.ndarray, float]:
    """Every tenth draw of Metropolis, after tuning to accept a quarter, and its evaluation time."""
    bridge, rng = target.bind(jacobian=True).bridge, np.random.default_rng(seed)
    scale, density, draws, spent = 0.1, bridge.log_density(point), [], 0.0
    for iteration in range(-1000, 10**9):
        trial = point + scale * axes @ rng.standard_normal(len(point))
        began = time.perf_counter()
        try:
            proposed = bridge.log_density(trial)
        except RuntimeError:
            proposed = -np.inf
        spent += (time.perf_counter() - began) * (iteration >= 0)
        if accepted := np.log(rng.random()) < proposed - density:
            point, density = trial, proposed
        if iteration < 0:
            scale *= np.exp(0.03 * (accepted - 0.25))
        elif iteration % 10 == 0:
            draws.append(point)
        if spent > seconds:
            break
    return np.array(draws), spent


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=PARTS)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1])
    parser.add_argument("--case", default="fixed-gshape")
    parser.add_argument("--out", type=Path, help="keep the runs here")
    parser.add_argument("--rival-seconds", type=float, default=60)
    parser.add_argument("--size", choices=SIZES, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if (folder := find_dataset("cra3-2014")) is None:
        print("Skipped: it needs the full inputs (pylobster data fetch cra3-2014)")
        return
    if arguments.size:
        print(json.dumps(gradient_at(folder, arguments.size)))
        return
    with tempfile.TemporaryDirectory() as scratch:
        out, case = arguments.out or Path(scratch), arguments.case
        fit = [
            ROOT / "analyses" / "cra3" / "fit.py",
            "--case",
            case,
            "--engine",
            "embedded",
            "--overwrite",
        ]
        for size in SIZES if "gradient" in arguments.parts else ():
            _, memory, output = measure(__file__, "--size", size)
            print(
                f"Gradient, {size}: {float(output):.1f} ms, {memory:.2f} GB"
                + " (aim 2 ms)" * (size == "base")
            )
        if "mpd" in arguments.parts:
            seconds, memory, _ = measure(*fit, "--mpd-only", "--out", out / "mpd")
            print(f"--mpd-only: {seconds:.1f} s, {memory:.2f} GB (target 20 s)")
        for seed in arguments.seeds if "fit" in arguments.parts else ():
            seconds, memory, _ = measure(*fit, "--seed", seed, "--out", out / f"{case}-{seed}")
            print(
                f"Whole fit, seed {seed}: {seconds:.0f} s, {memory:.2f} GB (target 600 s, aim 180 "
                "s; 2 GB)"
            )
            describe_fit(pylobster.load(out / f"{case}-{seed}"), case)
        if "rivals" in arguments.parts:
            rivals(pylobster.load(out / f"{case}-{arguments.seeds[0]}"), arguments.rival_seconds)
        if "trials" in arguments.parts:
            script = ROOT / "analyses" / "cra3" / "sensitivities.py"
            seconds, _, output = measure(script, "--case", case, "--out", out / "trials")
            print(f"{output}\nThe base MPD and its 14 trials: {seconds:.0f} s (target 180 s)")


if __name__ == "__main__":
    main()
