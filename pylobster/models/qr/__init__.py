"""qR: an age-based model of catch in weight and in number, conditioned on effort."""

from pylobster.models.qr.model import Qr

MODEL = Qr
