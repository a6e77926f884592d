"""Studies of a catch-rate standardisation. Each refits the GLM by maximum likelihood."""

from pylobster.studies.cpue.drop_one import drop_one
from pylobster.studies.cpue.lags import lags
from pylobster.studies.cpue.selection import selection

STUDIES = {"drop_one": drop_one, "lags": lags, "selection": selection}
