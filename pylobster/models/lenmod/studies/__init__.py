"""Analyses of a LenMod run."""

from pylobster.models.lenmod.studies.edm_simulation import edm_simulation

STUDIES = {"edm_simulation": edm_simulation}
