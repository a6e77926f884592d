"""Studies of a production run."""

from pylobster.models.production.studies.mslm import mslm
from pylobster.models.production.studies.refits import refits
from pylobster.models.production.studies.robustness import robustness
from pylobster.models.production.studies.scans import drift, lags

STUDIES = {"lags": lags, "drift": drift, "refits": refits, "robustness": robustness, "mslm": mslm}
