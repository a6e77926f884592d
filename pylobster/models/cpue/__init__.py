"""Catch-rate standardisation: a yearly index of abundance from logbook records."""
