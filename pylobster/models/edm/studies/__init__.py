"""The analyses of Feenstra, Punt and McGarvey (2017)."""

from pylobster.models.edm.studies.likelihood_ratios import likelihood_ratios
from pylobster.models.edm.studies.sensitivity import depletion_periods, forms, year_subsets
from pylobster.models.edm.studies.survey import survey_regression

STUDIES = {
    "forms": forms,
    "likelihood_ratios": likelihood_ratios,
    "depletion_periods": depletion_periods,
    "year_subsets": year_subsets,
    "survey_regression": survey_regression,
}
