"""One process's share of the chains.

A *shortcut* is a change to the Stan data that gives a quicker likeness of the posterior. WALNUTS
moves through the likeness, and Metropolis's rule then accepts each move by the ratio of the two
densities (Christen and Fox 2005). So a shortcut can cost efficiency, but never changes the answer.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

import joblib
import numpy as np

from pylobster.inference.embedded import EmbeddedEngine
from pylobster.inference.engine import Chains, Engine, Transitions
from pylobster.inference.ridge import gradients_and_rows
from pylobster.inference.target import Target
from pylobster.inference.transform import Transform
from pylobster.inference.tuning import Tuning
from pylobster.inference.walnuts import Transition

_JITTER = 0.15  # of the step, so that no orbit's length is always met

Shortcut = Mapping[str, Any]


@dataclass(frozen=True)
class Terrain:
    """The density that chains move through. Without `checked`, they stay in the likeness."""

    tuning: Tuning
    shortcut: Shortcut
    checked: bool = True


class Walker:
    def __init__(self, target: Target, transform: Transform) -> None:
        self.target, self.transform = target, transform
        self._bound: dict[str, Engine] = {}

    @cached_property
    def exact(self) -> Engine:
        """The whole model, in the transform's own coordinates."""
        return self.target.bind(self.transform, jacobian=True)

    def prepare(self) -> None:
        """Build what every stretch of WALNUTS will need."""
        cast(EmbeddedEngine, self.exact).log_density(np.zeros(len(self.transform.lower)))

    def engine(self, terrain: Terrain) -> Engine:
        """The latest is kept, since building one takes as long as hundreds of gradients."""
        bends, ridge = terrain.tuning.bends, terrain.tuning.ridge
        if not (terrain.shortcut or len(bends.anchors) or len(ridge.pivots)):
            return self.exact
        key = joblib.hash([bends.stan_data(), ridge.stan_data(), terrain.shortcut])
        if key not in self._bound:
            target = replace(self.target, data={**self.target.data, **terrain.shortcut})
            self._bound = {key: target.bind(self.transform, bends, ridge, jacobian=True)}
        return self._bound[key]

    def slopes(self, straight: np.ndarray, terrain: Terrain) -> np.ndarray:
        """`gradients_and_rows` at the sampler's points, by bent coordinates."""
        engine, bends, ridge = self.engine(terrain), terrain.tuning.bends, terrain.tuning.ridge

        def gradient(points: np.ndarray) -> np.ndarray:
            bent = bends.bend(points)
            gradients = bends.gradient(bent, engine.density(points)[1], sign=-1)
            return ridge.gradient(bent, gradients, sign=-1)

        return gradients_and_rows(gradient, straight, self.target.pivots)

    def walk(self, chain: int, request: Transitions, terrain: Terrain, outputs: bool) -> Chains:
        """One chain of the request, by WALNUTS. Its arrays have no axis for the chain."""
        engine, axes = self.engine(terrain), np.linalg.cholesky(request.covariance)
        origin, rng = request.starts[chain], np.random.default_rng([request.seed, chain])

        def density(steps: np.ndarray) -> tuple[float, np.ndarray]:
            log_density, gradient = engine.evaluate(origin + axes @ steps)
            return log_density, gradient @ axes

        def excess(steps: np.ndarray, log_density: float) -> float:
            """Of the true log density over the likeness's."""
            if not (terrain.shortcut and terrain.checked):
                return 0.0
            bent = terrain.tuning.bend((origin + axes @ steps)[None])[0]
            return cast(EmbeddedEngine, self.exact).log_density(bent) - log_density

        position = np.zeros_like(origin)
        log_density, gradient = density(position)
        weight, points, rows = excess(position, log_density), [], []
        for _ in range(request.iterations):
            step = request.step_size * rng.uniform(1 - _JITTER, 1 + _JITTER)
            move = Transition(density, step, request.max_depth, rng)
            end = move.run(position, log_density, gradient)
            proposed = excess(end.position, end.log_density)
            chance = float(np.exp(min(proposed - weight, 0))) if np.isfinite(proposed) else 0.0
            energy = move.first_energy
            if rng.random() < chance:
                position, _, log_density, gradient, energy = end
                weight = proposed
            points.append(origin + axes @ position)
            rows.append(
                {
                    "lp": log_density + weight,
                    "acceptance_rate": move.acceptance / move.steps,
                    "step_size": request.step_size,
                    "tree_depth": move.depth,
                    "n_steps": move.gradients,
                    "diverging": move.divergent,
                    "energy": energy - weight,
                    "halved_steps": move.halved,
                    "shortcut_acceptance": chance,
                }
            )
        free = np.array(points)
        variables = (
            self.exact.derive(terrain.tuning.bend(free), int(rng.integers(2**31)))
            if outputs
            else {}
        )
        statistics = {name: np.array([row[name] for row in rows], float) for name in rows[0]}
        return Chains(variables | {"free": free}, statistics, np.array(request.step_size))
