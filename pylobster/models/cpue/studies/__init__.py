"""Studies of a catch-rate standardisation. Each refits the GLM by maximum likelihood."""

from pylobster.models.cpue.studies.drop_one import drop_one
from pylobster.models.cpue.studies.families import families
from pylobster.models.cpue.studies.lags import lags
from pylobster.models.cpue.studies.selection import selection
from pylobster.models.cpue.studies.steps import steps

STUDIES = {
    "drop_one": drop_one,
    "lags": lags,
    "selection": selection,
    "steps": steps,
    "families": families,
}
