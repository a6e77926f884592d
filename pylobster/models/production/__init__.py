"""Surplus production from catch and CPUE, and its relation to biomass and sea temperature."""

from pylobster.models.production.model import Production

MODEL = Production
