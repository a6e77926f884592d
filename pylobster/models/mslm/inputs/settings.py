"""MSLM's settings. docs/mslm.md explains each."""

from typing import Annotated, Literal

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat

from pylobster.inputs.settings import InOrder, Settings, Years

Sizes = Annotated[tuple[PositiveFloat, PositiveFloat], InOrder]
PerRegion = NonNegativeFloat | dict[str, NonNegativeFloat]


class LengthWeight(Settings):
    """(a, b) in weight = a size^b, in kg and mm."""

    male: tuple[PositiveFloat, PositiveFloat] = (4.16e-6, 2.9354)
    immature: tuple[PositiveFloat, PositiveFloat] = (1.3e-5, 2.5452)
    mature: tuple[PositiveFloat, PositiveFloat] = (1.3e-5, 2.5452)


class Vulnerability(Settings):
    """Which Vuln each class has in AW and in SS; 0 stands for a vulnerability of one."""

    male: tuple[NonNegativeInt, NonNegativeInt] = (1, 0)
    immature: tuple[NonNegativeInt, NonNegativeInt] = (2, 3)
    mature: tuple[NonNegativeInt, NonNegativeInt] = (4, 3)


class LengthLimits(Settings):
    male: Sizes | None = None
    immature: Sizes | None = None
    mature: Sizes | None = None


class Weights(Settings):
    cpue: PositiveFloat | dict[str, PositiveFloat] = 1.0
    catch_rate: PositiveFloat = 1.0
    pri: PositiveFloat = 1.0
    puerulus: PositiveFloat = 1.0
    tags: PositiveFloat = 1.0
    male: NonNegativeFloat = 1.0
    immature: NonNegativeFloat = 1.0
    mature: NonNegativeFloat = 1.0
    sex_ratio: NonNegativeFloat = 1.0


class Reserve(Settings):
    year: int
    share: float = Field(ge=0, lt=1)
    region: str | None = None


class Movement(Settings):
    routes: list[tuple[str, str]] = Field(default_factory=list)
    sizes: Sizes | None = None
    years: Years | None = None


class Projection(Settings):
    years: int = Field(default=3, ge=0, le=100)
    sl_catch: PerRegion | None = None
    nsl_catch: PerRegion | None = None
    resample_years: Years | None = None
    temperature_anomaly: float | None = None


class BiomassRules(Settings):
    """The rules that define vulnerable biomass, where they are not to be the last year's."""

    male_limit: PerRegion | None = None
    female_limit: PerRegion | None = None
    season: Literal["annual", "AW", "SS"] | None = None


class MslmSettings(Settings):
    size_range: Sizes = (30, 92)
    bin_width: float = Field(2, ge=1e-12)  # smaller ones overflow the count of bins
    length_weight: LengthWeight = LengthWeight()
    recruit_size: PositiveFloat = 32
    recruit_size_sd: PositiveFloat = 1
    recruitment_years: Years | None = None
    late_recruitment: Literal["prior", "recent", "zero"] = "prior"
    stock_recruitment: Literal["none", "beverton_holt"] = "none"
    spawning_lag: int = Field(2, ge=0, le=20)

    growth: Literal["schnute", "inverse_logistic"] = "schnute"
    growth_reference: Sizes = (50, 80)
    growth_changes: list[Years] = Field(default_factory=list, max_length=20)
    growth_smoothing: float = Field(0.02, ge=0, le=1)

    selectivity: Literal["double_normal", "logistic"] = "double_normal"
    selectivity_changes: list[int] = Field(default_factory=list, max_length=20)
    vulnerability: Vulnerability = Vulnerability()
    legal_bins: Literal["midpoint", "share"] = "midpoint"
    berried_seasons: list[Literal["AW", "SS"]] = ["AW"]  # noqa: RUF012
    handling_mortality: float = Field(0.1, ge=0, le=1)
    fishing: Literal["instantaneous", "finite"] = "instantaneous"
    newton_iterations: int | None = Field(None, ge=1, le=20)
    reserves: list[Reserve] = Field(default_factory=list)
    movement: Movement = Movement()
    temperature_lag: int = Field(0, ge=0, le=20)

    weights: Weights = Weights()
    error_scale: PositiveFloat = 1
    cpue_process_error: NonNegativeFloat = 0.25
    catch_rate_sigma: PositiveFloat = 0.3
    pri_sigma: PositiveFloat = 0.3
    puerulus_lag: int = Field(2, ge=0, le=20)
    length_limits: LengthLimits = LengthLimits()

    biomass_rules: BiomassRules | None = None
    reference_years: Years | None = None
    bmin_from: int | None = None
    projection: Projection = Projection()
