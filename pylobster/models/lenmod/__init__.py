"""LenMod: the monthly model of length and sex used in South Australia."""

from pylobster.models.lenmod.model import LenMod

MODEL = LenMod
