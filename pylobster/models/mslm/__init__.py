"""MSLM, the multi-stock length-based model of Haist, Breen and Starr."""

from pylobster.models.mslm.model import Mslm

MODEL = Mslm
