"""Studies of MSLM runs."""

from pylobster.studies.mslm.puerulus import puerulus
from pylobster.studies.mslm.reweight import reweight
from pylobster.studies.mslm.snail import snail_trail

STUDIES = {"snail_trail": snail_trail, "reweight": reweight, "puerulus": puerulus}
