"""The settings of an operating model. docs/evaluation.md explains each."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from pylobster.advice.rules import Tonnes
from pylobster.inputs.settings import Settings, Years

Noise = Literal["resampled", "autocorrelated"]


class Outlook(Settings):
    """Future recruitment, or for a model with none, its process error; and temperature."""

    recruitment: Noise = Field("resampled", description="how future deviations are drawn")
    resample_years: Years | None = Field(
        None, description="first and last year of the deviations that stand for the future"
    )
    recruitment_autocorrelation: float | None = Field(
        None, gt=-1, lt=1, description="of autocorrelated deviations; each draw's own by default"
    )
    recruitment_mean: Annotated[float, Field(ge=-5, le=5)] | Literal["lowest"] | None = Field(
        None, description="move the mean deviation to this, or to the lowest ten-year mean"
    )
    recruitment_decline: float = Field(
        0, ge=0, lt=0.5, description="share of recruitment lost each year, compounded"
    )
    temperature_anomaly: float | None = Field(
        None, ge=-20, le=20, description="future temperature less its mean (degrees)"
    )

    @model_validator(mode="after")
    def _ignores_nothing(self) -> Self:
        if self.recruitment_autocorrelation is not None and self.recruitment == "resampled":
            message = 'this needs recruitment = "autocorrelated"'
            raise ValueError(f"recruitment_autocorrelation: {message}")
        return self


class Assumptions(Settings):
    current_tacc: Tonnes
    previous_tacc: Tonnes | None = None
    years: int = Field(20, ge=5, le=100)
    draws: int | None = Field(None, ge=1)

    recreational_catch: dict[int, Tonnes] = Field(default_factory=dict)
    customary_catch: Tonnes = 0
    illegal_catch: Tonnes | None = None
    noncommercial_ss_share: float = Field(0.9, ge=0, le=1)
    aw_share: float | None = Field(None, ge=0, le=1)
    aw_share_years: Years | None = None

    recruitment: Noise = "resampled"
    resample_years: Years | None = None
    recruitment_autocorrelation: float | None = Field(None, gt=-1, lt=1)
    recruitment_mean: Annotated[float, Field(ge=-5, le=5)] | Literal["lowest"] | None = None
    recruitment_decline: float = Field(0, ge=0, lt=0.5)

    cpue_error: Noise = "autocorrelated"
    cpue_error_scale: float = Field(1, ge=0, le=10)
    cpue_lag: int = Field(0, ge=0, le=5)
