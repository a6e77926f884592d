"""Catch-rate standardisation: a yearly index of abundance from logbook records."""

from pylobster.models.cpue.model import Cpue

MODEL = Cpue
