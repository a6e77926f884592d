"""One contract, run for real on both engines.

The prophet wheel holds a CmdStan executable with its source, so its model is the common ground.
"""

import subprocess
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize

from pylobster.errors import InputError
from pylobster.inference import cmdstan
from pylobster.inference.embedded import EmbeddedEngine
from pylobster.inference.engine import Program, Transitions, by_variable, engine_class
from pylobster.inference.mode import curvature, find_mode
from pylobster.resources import STAN

PROPHET = Path(find_spec("prophet").origin).parent / "stan_model"
CMDSTAN = next(PROPHET.glob("cmdstan-*"))

T = np.linspace(0, 1, 40)
X = np.sin(20 * T)
Y = 1 + 2 * T + 3 * np.maximum(T - 0.5, 0) + 0.7 * X + np.random.default_rng(1).normal(0, 0.1, 40)
DATA = {"T": 40, "K": 1, "t": T, "cap": 0 * T, "y": Y, "S": 1, "t_change": [0.5], "X": X[:, None]}
DATA |= {"sigmas": [10.0], "tau": 5.0, "trend_indicator": 0, "s_a": [1.0], "s_m": [0.0]}
START = np.array([1.0, 0.5, 1.0, 0.0, 0.0])


class Prophet(Program):
    """Its points are (k, m, delta, ln sigma_obs, beta)."""

    def declared(self, point):
        k, m, delta, log_sigma, beta = point
        return {"k": k, "m": m, "delta": [delta], "sigma_obs": np.exp(log_sigma), "beta": [beta]}

    def points(self, variables):
        v = variables
        columns = [v["k"], v["m"], v["delta"][..., 0], np.log(v["sigma_obs"]), v["beta"][..., 0]]
        return np.stack(columns, axis=-1)


def trend(point):
    return point[0] * T + point[1] + point[2] * np.maximum(T - 0.5, 0)


def log_density(point):
    k, m, delta, log_sigma, beta = point
    sigma = np.exp(log_sigma)
    prior = (k**2 + m**2) / 50 + abs(delta) / 5 + 2 * sigma**2 + beta**2 / 200
    return -prior - 39 * log_sigma - np.sum((Y - trend(point) - beta * X) ** 2) / (2 * sigma**2)


@pytest.fixture(scope="module", params=[EmbeddedEngine, cmdstan.CmdStanEngine])
def engine(request):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CMDSTAN", str(CMDSTAN))
        yield request.param(Prophet(PROPHET / "prophet.stan", PROPHET / "prophet_model.bin"), DATA)


@pytest.fixture(scope="module")
def exact():
    options = {"xatol": 1e-9, "fatol": 1e-12, "maxiter": 20000, "maxfev": 20000}
    guess = [2, 1, 3, -2, 0.7]
    mode = optimize.minimize(
        lambda p: -log_density(p), guess, method="Nelder-Mead", options=options
    ).x
    steps = 1e-4 * np.eye(5)
    hessian = -np.array(
        [
            [
                sum(i * j * log_density(mode + i * a + j * b) for i in (1, -1) for j in (1, -1))
                for a in steps
            ]
            for b in steps
        ]
    )
    return mode, hessian / 4e-8


def test_density(engine):
    points = np.array([START, START + 0.3, [1, 1, 1, -800, 1]])
    densities, gradients = engine.density(points)
    expected = log_density(points[1]) - log_density(points[0])
    assert densities[1] - densities[0] == pytest.approx(expected, rel=1e-10)
    assert gradients[0] == pytest.approx(optimize.approx_fprime(START, log_density), rel=1e-5)
    assert densities[2] == -np.inf


def test_mode_and_curvature(engine, exact):
    mode = find_mode(engine, START)
    assert mode.converged
    assert mode.point == pytest.approx(exact[0], abs=1e-5)
    assert curvature(engine, mode.point, np.eye(5)) == pytest.approx(exact[1], rel=1e-3, abs=0.01)


def test_derive(engine):
    points = np.array([START, START + 1])
    assert engine.derive(points)["trend"] == pytest.approx(np.array([trend(p) for p in points]))


def test_sample(engine, exact):
    mode, covariance = exact[0], np.linalg.inv(exact[1])
    covariance = (covariance + covariance.T) / 2
    starts = np.array([mode, mode + 0.01])
    tuned = engine.sample(Transitions(starts, covariance, 0.05, 140, seed=1, adapt=True))
    assert tuned.statistics["lp"].shape == (2, 140)
    assert ((tuned.step_size > 0.3) & (tuned.step_size < 1.2)).all()  # so the metric was kept

    request = Transitions(starts, covariance, 0.5, 1000, seed=2, cores=2)
    chains = engine.sample(request)
    draws, sd = engine.program.points(chains.variables).reshape(-1, 5), np.diag(covariance) ** 0.5
    lines = [0, 1, 2, 4]
    assert (draws.mean(axis=0) - mode)[lines] / sd[lines] == pytest.approx(0, abs=0.15)
    assert draws.std(axis=0) == pytest.approx(sd, rel=0.2)
    assert (chains.statistics["step_size"] == 0.5).all()
    assert not chains.statistics["diverging"].any()
    assert np.array_equal(chains.variables["k"], engine.sample(request).variables["k"])


@pytest.mark.parametrize("path", sorted(STAN.glob("*.stan")), ids=lambda path: path.stem)
def test_cmdstans_compiler_accepts_every_program(path, tmp_path):
    (tmp_path / path.name).write_text(Program(path).source())
    done = subprocess.run([CMDSTAN / "bin" / "stanc", tmp_path / path.name], capture_output=True)
    assert done.returncode == 0, done.stderr.decode()


def test_auto_picks_cmdstan_only_when_it_is_installed(monkeypatch):
    monkeypatch.setenv("CMDSTAN", str(CMDSTAN))
    assert engine_class("auto") is cmdstan.CmdStanEngine
    monkeypatch.setenv("CMDSTAN", str(CMDSTAN / "nowhere"))
    assert engine_class("auto") is EmbeddedEngine
    with pytest.raises(InputError, match="CmdStan was not found"):
        engine_class("cmdstan")


def test_columns_become_shaped_variables():
    found = by_variable(["a", "x.1.1", "x.2.1", "x.1.2", "x.2.2"], np.arange(5.0)[None])
    assert found["a"].tolist() == [0]
    assert found["x"].tolist() == [[[1, 3], [2, 4]]]
