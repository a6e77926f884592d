"""NUTS with a short warm-up: it starts from the curvature at the mode and pools all chains."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace

import joblib
import numpy as np
from pydantic import Field

from pylobster.errors import FitError
from pylobster.inference.checkpoint import Checkpoint
from pylobster.inference.engine import LONGEST_ADAPTATION, Chains, Transitions
from pylobster.inference.metric import refine_axes
from pylobster.inference.mode import find_mode
from pylobster.inference.target import Target
from pylobster.inputs.settings import Settings

_BLOCK = 50  # iterations between checkpoints
_DISPERSION = 1.5  # of the starts, in standard deviations at the mode
_log = logging.getLogger("pylobster")


class SamplerSettings(Settings):
    """The `[sampler]` table. Counts are for each chain."""

    chains: int = Field(4, ge=2, le=64)
    warmup: int = Field(150, ge=40, le=100_000)
    draws: int = Field(500, ge=20, le=100_000)
    max_draws: int = Field(3000, ge=20, le=100_000)
    target_accept: float = Field(0.9, gt=0, lt=1)
    max_depth: int = Field(8, ge=1, le=15)
    retries: int = Field(3, ge=0, le=10)
    cores: int | None = Field(None, ge=1)


@dataclass(frozen=True)
class Start:
    """Where a posterior roughly lies: a centre and axes, on the parameters' natural scale."""

    centre: np.ndarray
    axes: np.ndarray


class Sampler:
    """Chains that can be warmed up, then extended for as long as needed.

    Every stretch of work is seeded by its place in the sequence and kept in `checkpoint`, so a
    resumed run gives the draws that an uninterrupted one would have.
    """

    def __init__(
        self,
        target: Target,
        start: Start,
        settings: SamplerSettings,
        seed: int,
        checkpoint: Checkpoint | None = None,
    ) -> None:
        self.settings = settings
        self._checkpoint = checkpoint or Checkpoint()
        self._seeds = np.random.default_rng(seed)
        self._calls = 0
        self.transform = target.sampling_transform(start.centre, np.linalg.norm(start.axes, axis=1))
        self.engine = target.bind(self.transform, jacobian=True)
        found = self._checkpoint.remember("starts", lambda: self._disperse(start, seed))
        self._axes = found["axes"]
        self._state = Transitions(
            starts=found["starts"],
            covariance=_covariance(self._axes),
            step_size=0.5 * len(start.centre) ** -0.25,
            iterations=0,
            seed=0,
            target_accept=settings.target_accept,
            max_depth=settings.max_depth,
            cores=min(settings.chains, settings.cores or joblib.cpu_count()),
        )

    @property
    def step_size(self) -> float:
        return self._state.step_size

    def warm_up(self, advance: Callable[[int], None]) -> None:
        """Reach the typical set, refine the metric in windows, then settle the step size."""
        total = self.settings.warmup
        approach, last = total // 6, min(total // 4, LONGEST_ADAPTATION)
        middle = np.arange(total - approach - last)
        windows = np.array_split(middle, max(2, -(-len(middle) // LONGEST_ADAPTATION)))
        points, gradients = [], []
        # Short trajectories and a bold step are enough to get there and to learn the shape.
        bold = min(0.8, self.settings.target_accept)
        self._adapt(min(approach, LONGEST_ADAPTATION), bold, min(6, self.settings.max_depth))
        advance(approach)
        for window in windows:
            chains = self._adapt(len(window), bold, self.settings.max_depth)
            points.append(np.concatenate(chains.variables["free"]))
            gradients.append(self.engine.density(points[-1])[1])
            self._axes = refine_axes(self._axes, np.vstack(points), np.vstack(gradients))
            self._state = replace(self._state, covariance=_covariance(self._axes))
            advance(len(window))
        self._adapt(last, self.settings.target_accept, self.settings.max_depth)
        advance(last)

    def draw(self, count: int, advance: Callable[[int], None], stop_early: bool) -> list[Chains]:
        """`count` more draws a chain, in blocks. `stop_early` ends at a block that diverges."""
        blocks = []
        for done in range(0, count, _BLOCK):
            blocks.append(self._run(replace(self._state, iterations=min(_BLOCK, count - done))))
            advance(min(_BLOCK, count - done))
            if stop_early and blocks[-1].statistics["diverging"].any():
                break
        return blocks

    def shorten_step(self) -> None:
        self._state = replace(self._state, step_size=0.6 * self._state.step_size)

    def _adapt(self, iterations: int, accept: float, depth: int) -> Chains:
        request = replace(
            self._state, iterations=iterations, adapt=True, target_accept=accept, max_depth=depth
        )
        chains = self._run(request)
        self._state = replace(self._state, step_size=float(np.median(chains.step_size)))
        return chains

    def _run(self, request: Transitions) -> Chains:
        request = replace(request, seed=int(self._seeds.integers(2**31)))
        self._calls += 1

        def work() -> dict[str, np.ndarray]:
            chains = self.engine.sample(request)
            statistics = {f"@{name}": values for name, values in chains.statistics.items()}
            return chains.variables | statistics | {"@": chains.step_size}

        saved = self._checkpoint.remember(f"block-{self._calls:04}", work)
        step_size = saved.pop("@")
        statistics = {name[1:]: saved.pop(name) for name in list(saved) if name[0] == "@"}
        self._state = replace(self._state, starts=saved["free"][:, -1].copy())
        _log.debug(
            "%d iterations: step %.3f, %.0f leapfrog steps, acceptance %.2f, %d divergent",
            request.iterations,
            np.median(step_size),
            statistics["n_steps"].mean(),
            statistics["acceptance_rate"].mean(),
            statistics["diverging"].sum(),
        )
        return Chains(saved, statistics, step_size)

    def _disperse(self, start: Start, seed: int) -> dict[str, np.ndarray]:
        """Starts more spread out than the posterior, drawn again where its density is absurd."""
        point = self.transform.unconstrain(start.centre)
        mode = find_mode(self.engine, point, start.axes / self.transform.slope(point)[:, None])
        rng, size, starts = np.random.default_rng([seed, 1]), len(point), np.empty((0, len(point)))
        for spread in _DISPERSION * 0.8 ** np.arange(30):
            noise = rng.standard_normal((8 * self.settings.chains, size))
            trials = mode.point + spread * noise @ mode.axes.T
            drop = mode.log_density - self.engine.density(trials)[0]
            starts = np.vstack([starts, trials[drop < 100 + 10 * size]])
            if len(starts) >= self.settings.chains:
                return {"starts": starts[: self.settings.chains], "axes": mode.axes}
        raise FitError("no starting point for the chains was found near the mode")


def _covariance(axes: np.ndarray) -> np.ndarray:
    square = axes @ axes.T
    return np.asarray((square + square.T) / 2)
