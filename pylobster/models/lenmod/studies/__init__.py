"""Analyses of a LenMod run."""

from pylobster.studies.lenmod.edm_simulation import edm_simulation

STUDIES = {"edm_simulation": edm_simulation}
