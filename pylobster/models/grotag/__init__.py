"""GROTAG: Francis's (1988) model of growth from tag returns."""

from pylobster.models.grotag.model import Grotag

MODEL = Grotag
