"""Studies of a production run."""

from pylobster.studies.production.mslm import mslm
from pylobster.studies.production.refits import refits
from pylobster.studies.production.robustness import robustness
from pylobster.studies.production.scans import drift, lags

STUDIES = {"lags": lags, "drift": drift, "refits": refits, "robustness": robustness, "mslm": mslm}
