"""Simulated data for Leslie's model."""

from functools import partial

from pylobster.models.depletion.simulate import simulate_season

simulate = partial(simulate_season, "leslie")
