"""NUTS whose steps are halved where the posterior needs it.

This is WALNUTS (Bou-Rabee, Carpenter, Kleppe and Liu 2025, arXiv:2506.18746), with the coarsest
division of each step that keeps its energy. The metric is the identity.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import exp, inf, isfinite, log
from typing import NamedTuple

import numpy as np

Density = Callable[[np.ndarray], tuple[float, np.ndarray]]

_DIVERGENT = 1000  # an error in energy, as in Stan
_TOLERANCE = 2.5  # the error in energy above which a step is halved
_HALVINGS = 7


class State(NamedTuple):
    position: np.ndarray
    momentum: np.ndarray
    log_density: float
    gradient: np.ndarray
    energy: float


class _Orbit(NamedTuple):
    first: State
    last: State
    chosen: State
    log_weight: float
    momentum_sum: np.ndarray


@dataclass
class Transition:
    """One iteration. Its counts are filled in as it goes."""

    density: Density
    step_size: float
    max_depth: int
    rng: np.random.Generator
    first_energy: float = 0
    depth: int = 0
    gradients: int = 0
    steps: int = 0
    halved: int = 0
    acceptance: float = 0
    divergent: bool = False

    @np.errstate(over="ignore", invalid="ignore")  # on the way to a divergence
    def run(self, position: np.ndarray, log_density: float, gradient: np.ndarray) -> State:
        momentum = self.rng.standard_normal(len(position))
        self.first_energy = float(momentum @ momentum) / 2 - log_density
        start = State(position, momentum, log_density, gradient, self.first_energy)
        orbit, direction = _Orbit(start, start, start, 0.0, momentum), 1
        while self.depth < self.max_depth:
            if self.rng.random() < 0.5:
                orbit, direction = orbit._replace(first=orbit.last, last=orbit.first), -direction
            more = self._extend(orbit.last, direction * self.step_size, self.depth)
            if more is None:
                break
            self.depth += 1
            turned = _turned(orbit, more)
            orbit = self._join(orbit, more, against=orbit.log_weight)
            if turned:
                break
        return orbit.chosen

    def _extend(self, end: State, step: float, depth: int) -> _Orbit | None:
        """The next 2^depth states; None if they turn back or cannot be retraced."""
        if depth == 0:
            state = self._step(end, step)
            self.steps += 1
            if state is None:
                return None
            log_weight = self.first_energy - state.energy
            self.acceptance += exp(min(log_weight, 0))
            return _Orbit(state, state, state, log_weight, state.momentum)
        near = self._extend(end, step, depth - 1)
        far = near and self._extend(near.last, step, depth - 1)
        if near is None or far is None or _turned(near, far):
            return None
        return self._join(near, far)

    def _join(self, near: _Orbit, far: _Orbit, against: float | None = None) -> _Orbit:
        total = float(np.logaddexp(near.log_weight, far.log_weight))
        moves = log(1 - self.rng.random()) < far.log_weight - (
            total if against is None else against
        )
        chosen = far.chosen if moves else near.chosen
        return _Orbit(near.first, far.last, chosen, total, near.momentum_sum + far.momentum_sum)

    def _step(self, start: State, step: float) -> State | None:
        for halvings in range(_HALVINGS + 1):
            end = self._leapfrog(start, step, 2**halvings)
            if abs(end.energy - start.energy) <= _TOLERANCE:
                break
        self.halved += halvings > 0
        if end.energy - self.first_energy > _DIVERGENT:
            self.divergent = True
            return None
        # The way back must be divided alike, or the transition would not be reversible.
        for fewer in reversed(range(halvings)):
            if abs(self._leapfrog(end, -step, 2**fewer).energy - end.energy) <= _TOLERANCE:
                return None
        return end

    def _leapfrog(self, start: State, step: float, parts: int) -> State:
        position, momentum, log_density, gradient, _ = start
        part = step / parts
        for _ in range(parts):
            momentum = momentum + part / 2 * gradient
            position = position + part * momentum
            log_density, gradient = self.density(position)
            momentum = momentum + part / 2 * gradient
            self.gradients += 1
            if not isfinite(log_density):
                break
        energy = momentum @ momentum / 2 - log_density
        return State(position, momentum, log_density, gradient, energy if isfinite(energy) else inf)


def _turned(near: _Orbit, far: _Orbit) -> bool:
    """Stan's three checks: of the whole, and of each half with the other's nearest state."""
    spans = (
        (near.first, far.last, near.momentum_sum + far.momentum_sum),
        (near.first, far.first, near.momentum_sum + far.first.momentum),
        (near.last, far.last, near.last.momentum + far.momentum_sum),
    )
    return any(a.momentum @ total <= 0 or b.momentum @ total <= 0 for a, b, total in spans)
