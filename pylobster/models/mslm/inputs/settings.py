"""MSLM's settings."""

from typing import Annotated, Literal

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat

from pylobster.inputs.settings import InOrder, Settings, Years

Sizes = Annotated[tuple[PositiveFloat, PositiveFloat], InOrder]
PerRegion = NonNegativeFloat | dict[str, NonNegativeFloat]


class LengthWeight(Settings):
    """(a, b) in weight = a size^b, in kg and mm."""

    male: tuple[PositiveFloat, PositiveFloat] = Field(
        default=(4.16e-6, 2.9354), description="for males"
    )
    immature: tuple[PositiveFloat, PositiveFloat] = Field(
        default=(1.3e-5, 2.5452), description="for immature females"
    )
    mature: tuple[PositiveFloat, PositiveFloat] = Field(
        default=(1.3e-5, 2.5452), description="for mature females"
    )


class Vulnerability(Settings):
    """Which Vuln each class has in AW and in SS; 0 stands for a vulnerability of one."""

    male: tuple[NonNegativeInt, NonNegativeInt] = Field(default=(1, 0), description="for males")
    immature: tuple[NonNegativeInt, NonNegativeInt] = Field(
        default=(2, 3), description="for immature females"
    )
    mature: tuple[NonNegativeInt, NonNegativeInt] = Field(
        default=(4, 3), description="for mature females"
    )


class LengthLimits(Settings):
    male: Sizes | None = Field(default=None, description="for males")
    immature: Sizes | None = Field(default=None, description="for immature females")
    mature: Sizes | None = Field(default=None, description="for mature females")


class Weights(Settings):
    cpue: PositiveFloat | dict[str, PositiveFloat] = Field(
        default=1.0, description="of CPUE: one, or one a series"
    )
    catch_rate: PositiveFloat = Field(default=1.0, description="of the early catch rate")
    pri: PositiveFloat = Field(default=1.0, description="of the pre-recruit index")
    puerulus: PositiveFloat = Field(default=1.0, description="of the puerulus index")
    tags: PositiveFloat = Field(default=1.0, description="of tag returns")
    male: NonNegativeFloat = Field(default=1.0, description="of the lengths of males")
    immature: NonNegativeFloat = Field(
        default=1.0, description="of the lengths of immature females"
    )
    mature: NonNegativeFloat = Field(default=1.0, description="of the lengths of mature females")
    sex_ratio: NonNegativeFloat = Field(default=1.0, description="of the shares of the classes")


class Reserve(Settings):
    year: int = Field(description="first year of the reserve")
    share: float = Field(ge=0, lt=1, description="share of the stock inside it")
    region: str | None = Field(default=None, description="its region; every one by default")


class Movement(Settings):
    routes: list[tuple[str, str]] = Field(default_factory=list, description="each is [from, to]")
    sizes: Sizes | None = Field(
        default=None, description="smallest and largest that move (mm); all by default"
    )
    years: Years | None = Field(
        default=None, description="first and last year with movement; all by default"
    )


class Projection(Settings):
    years: int = Field(default=3, ge=0, le=100, description="years projected")
    sl_catch: PerRegion | None = Field(
        default=None,
        description="yearly size-limited catch (t), one or one a region; the last year's by default",
    )
    nsl_catch: PerRegion | None = Field(
        default=None, description="the same for the other catch (t)"
    )
    resample_years: Years | None = Field(
        default=None,
        description="first and last cohort whose deviations are drawn; the last ten by default",
    )
    temperature_anomaly: float | None = Field(
        default=None,
        description="future temperature less its mean (degrees); by default, as resampled",
    )


class BiomassRules(Settings):
    """The rules that define vulnerable biomass, where they are not to be the last year's."""

    male_limit: PerRegion | None = Field(
        default=None, description="least legal size of males (mm), one or one a region"
    )
    female_limit: PerRegion | None = Field(default=None, description="the same for females (mm)")
    season: Literal["annual", "AW", "SS"] | None = Field(
        default=None, description="the season whose vulnerability and rules apply"
    )


class MslmSettings(Settings):
    size_range: Sizes = Field(default=(30, 92), description="outer edges of the size bins (mm)")
    bin_width: float = Field(
        default=2, ge=1e-12, description="width of each size bin (mm)"
    )  # smaller ones overflow the count of bins
    length_weight: LengthWeight = Field(
        default=LengthWeight(),
        description="[a, b] for each class in kg = a mm^b; CRA 3's by default",
    )
    recruit_size: PositiveFloat = Field(default=32, description="mean size of recruits (mm)")
    recruit_size_sd: PositiveFloat = Field(default=1, description="sd of the size of recruits (mm)")
    recruitment_years: Years | None = Field(
        default=None, description="first and last year with an estimated deviation; all by default"
    )
    late_recruitment: Literal["prior", "recent", "zero"] = Field(
        default="prior", description="deviations of fitted years after the last one estimated"
    )
    stock_recruitment: Literal["none", "beverton_holt"] = Field(
        default="none", description="the curve from spawning biomass to recruitment"
    )
    spawning_lag: int = Field(
        default=2, ge=0, le=20, description="years from spawning to recruitment"
    )

    growth: Literal["schnute", "inverse_logistic"] = Field(
        default="schnute", description="the form of growth"
    )
    growth_reference: Sizes = Field(
        default=(50, 80), description="the two sizes at which growth is stated (mm)"
    )
    growth_changes: list[Years] = Field(
        default_factory=list,
        max_length=20,
        description="each is [last year of the old growth, first of the new], blended between",
    )
    growth_smoothing: float = Field(
        default=0.02,
        ge=0,
        le=1,
        description="width over which the corners of growth's maxima are rounded (mm)",
    )

    selectivity: Literal["double_normal", "logistic"] = Field(
        default="double_normal", description="the form of selectivity"
    )
    selectivity_changes: list[int] = Field(
        default_factory=list,
        max_length=20,
        description="first year of each later selectivity epoch",
    )
    vulnerability: Vulnerability = Field(
        default=Vulnerability(),
        description="which Vuln each class has in each season; 0 means a vulnerability of one",
    )
    legal_bins: Literal["midpoint", "share"] = Field(
        default="midpoint",
        description="whether a bin is legal by its midpoint, or by its share within the limits",
    )
    berried_seasons: list[Literal["AW", "SS"]] = Field(
        default=["AW"], description="seasons in which mature females are returned"
    )
    handling_mortality: float = Field(
        default=0.1, ge=0, le=1, description="share of returned animals that die"
    )
    fishing: Literal["instantaneous", "finite"] = Field(
        default="instantaneous",
        description="Baranov rates, or each catch as a share of the biomass exposed to it",
    )
    newton_iterations: int | None = Field(
        default=None,
        ge=1,
        le=20,
        description="iterations on the catch equation; automatic by default",
    )
    reserves: list[Reserve] = Field(
        default_factory=list,
        description="each takes a share of the stock, and of later recruitment, from a year on",
    )
    movement: Movement = Field(
        default=Movement(), description="routes between regions, and the sizes and years that move"
    )
    temperature_lag: int = Field(
        default=0, ge=0, le=20, description="years from temperature to its effect on recruitment"
    )

    weights: Weights = Field(
        default=Weights(), description="each divides an sd, or multiplies a sample size"
    )
    error_scale: PositiveFloat = Field(
        default=1, description="multiplies every sd and divides every sample size"
    )
    cpue_process_error: NonNegativeFloat = Field(default=0.25, description="further sd of ln CPUE")
    catch_rate_sigma: PositiveFloat = Field(
        default=0.3, description="sd of the log of the early catch rate"
    )
    pri_sigma: PositiveFloat = Field(
        default=0.3, description="sd of the log of the pre-recruit index"
    )
    puerulus_lag: int = Field(
        default=2, ge=0, le=20, description="years from settlement to recruitment"
    )
    length_limits: LengthLimits = Field(
        default=LengthLimits(),
        description="for each class, sizes beyond which lengths are pooled into the end bins (mm)",
    )

    biomass_rules: BiomassRules | None = Field(
        default=None, description="the limits and season that define B; the last year's by default"
    )
    reference_years: Years | None = Field(
        default=None, description="first and last year of Bref; all by default"
    )
    bmin_from: int | None = Field(
        default=None, description="first year searched for Bmin; the first with seasons by default"
    )
    projection: Projection = Field(
        default=Projection(), description="the projection that every fit makes"
    )
