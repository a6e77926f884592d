"""The settings of an operating model. docs/evaluation.md explains each."""

from typing import Annotated, Literal

from pydantic import Field

from pylobster.advice.rules import Tonnes
from pylobster.inputs.settings import Settings, Years

Noise = Literal["resampled", "autocorrelated"]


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
