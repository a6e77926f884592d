"""Studies of a catch-rate standardisation. Each refits the GLM by maximum likelihood."""

from pylobster.models.cpue.studies.drop_one import drop_one
from pylobster.models.cpue.studies.lags import lags
from pylobster.models.cpue.studies.selection import selection

STUDIES = {"drop_one": drop_one, "lags": lags, "selection": selection}
