"""Studies for every model."""

from pylobster.studies.general.hindcast import hindcast
from pylobster.studies.general.jitter import jitter
from pylobster.studies.general.posterior_checks import loo, predictive, prior_sensitivity
from pylobster.studies.general.profile import profile
from pylobster.studies.general.residual_checks import compositions, residual_runs
from pylobster.studies.general.retrospective import retrospective
from pylobster.studies.general.trials import trials

STUDIES = {
    "trials": trials,
    "jitter": jitter,
    "retrospective": retrospective,
    "hindcast": hindcast,
    "profile": profile,
    "residual_runs": residual_runs,
    "compositions": compositions,
    "predictive": predictive,
    "loo": loo,
    "prior_sensitivity": prior_sensitivity,
}
