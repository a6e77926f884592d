"""Surplus production from catch and CPUE, and its relation to biomass and sea temperature."""
