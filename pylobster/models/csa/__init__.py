"""Catch-survey analysis: abundance from yearly catches and a survey of two stages."""

from pylobster.models.csa.model import Csa

MODEL = Csa
