"""The extended depletion model: base, free beta and EDM-CSA."""

from pylobster.models.edm.model import Edm

MODEL = Edm
