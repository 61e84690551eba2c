"""Every key of a scenario file. docs/reference/scenario.md is generated from the descriptions here."""

from typing import Annotated, Any, Literal

from pydantic import (
    Field,
    PlainValidator,
    model_validator,
)

from eedsim.common import size_limits
from eedsim.scenario.value_types import (
    ColumnSettings,
    File,
    Files,
    Moment,
    Names,
    Probability,
    RelativeSd,
    Section,
    Zone,
    as_rating,
)

FORMAT = 1
LOCAL = "local"  # the search method that is none
ALL_ON, OPTIMIZE = "all-on", "optimize"  # the commitments that are no file
REDISPATCH = "redispatch"
DEFAULT_CVAR = 0.95  # the level at which a simulation reports the CVaR, unless `objectives.cvar` gives one
SERIES_KEYS = (
    *(f"series.{key}" for key in ("loads", "area_loads", "available", "fixed", "minimum", "reserve")),
    *(f"uncertainty.{key}" for key in ("ensemble", "history.forecast", "history.actual")),
)
ALL = "all"

_VALIDATION_PATHS = 1000


class System(Section):
    """The network, the units and the demand. Paths are relative to the scenario file."""

    losses: Literal["ac", "b-matrix", "none"] | None = Field(
        default=None,
        description="The loss model. Default: `b-matrix` with a `b_matrix`, else `ac` with a `network`, else `none`.",
    )
    network: str | None = Field(
        default=None, description="A [network file](networks.md) or folder, or a name such as `pandapower:case118`."
    )
    units: str | None = Field(default=None, description="The unit table. Optional where the network carries costs.")
    columns: dict[str, ColumnSettings] | None = Field(
        default=None,
        description="The unit table's [own headings](tables.md#your-own-headings). Unknown ones are then ignored.",
    )
    unit_changes: str | None = Field(
        default=None, description="A second unit table. Its filled cells add to the first, or replace those there."
    )
    pollutants: list[Annotated[str, Field(pattern="^[a-z][a-z0-9]{0,19}$")]] = Field(
        default=[], description="Further pollutants that the unit table has columns for."
    )
    out_of_service: list[str] = Field(default=[], description='Units and branches to leave out, as in `["G7", "6-8"]`.')
    buses: str | None = Field(default=None, description="A [table](tables.md#other-tables) of coordinates.")
    branches: str | None = Field(default=None, description="A [table](tables.md#other-tables) of forced outage rates.")
    b_matrix: str | None = Field(default=None, description="The table of loss coefficients.")
    b_matrix_base_mw: float | None = Field(
        default=None, gt=0, description="The base of loss coefficients that are in per unit, most often 100."
    )
    demand_mw: float | None = Field(
        default=None, gt=0, description="Required without a network. With one, the loads are scaled to this sum."
    )
    load_factor: float = Field(default=1.0, gt=0, description="Multiplies the demand.")
    slack: str | None = Field(
        default=None, description="The unit that balances. Default: the one on the reference bus, or else the first."
    )
    previous_mw: dict[str, float] = Field(
        default={}, description="Outputs to ramp from, by unit name, in place of the table's `p_previous_mw`."
    )
    previous_h: dict[str, float] = Field(
        default={}, description="Likewise for `previous_h`: the hours for which a unit has been on (+) or off (−)."
    )
    initial_mwh: dict[str, Annotated[float, Field(ge=0)]] = Field(
        default={}, description="Likewise for a storage unit's energy at the start."
    )
    final_mwh: dict[str, Annotated[float, Field(ge=0)]] = Field(
        default={}, description="Likewise for its least energy at the end."
    )
    coefficient_base_mw: float = Field(
        default=1.0, gt=0, description="The base of a unit table whose curves take P in per unit. Limits stay in MW."
    )
    engine: Literal["batch", "pandapower"] = Field(default="batch", description="What solves the AC load flows.")
    emission_unit: str = Field(
        default="t/h", max_length=40, description="A label for emissions. Only rates per MMBtu are converted to it."
    )

    @property
    def loss_model(self) -> str:
        return self.losses or ("b-matrix" if self.b_matrix else "ac" if self.network else "none")


class HorizonSettings(Section):
    """The hours to plan as one problem: see [a day](../how-to/day.md). Without it, the study is of one undated hour."""

    start: Moment | None = Field(
        default=None, description="When the first hour begins. Default: where the series do; in a batch, on its date."
    )
    hours: int = Field(
        default=24,
        ge=1,
        le=size_limits.MAX_HORIZON_HOURS,
        description="How many. With a `zone`, the default is one day by its clock: 23 or 25 when the clocks change.",
    )
    look_ahead: int = Field(
        default=0,
        ge=0,
        le=size_limits.MAX_HORIZON_HOURS,
        description="Further hours that are planned, so that the day ends well. They are not reported or carried over.",
    )
    zone: Zone | None = Field(
        default=None,
        description="The clock of `start`, of a batch's dates and of times without an offset, such as `Europe/Berlin`.",
    )
    commitment: str = Field(
        default=ALL_ON,
        min_length=1,
        description="Which units run: `all-on`, `optimize`, or a series of 0 and 1. Its empty cells are optimised.",
    )
    unlisted_units: Literal["all-on", "optimize"] | None = Field(
        default=None,
        description="For the units that such a series leaves out. Default: `optimize` if it has an empty cell, "
        "and otherwise `all-on`.",
    )
    gap: float | None = Field(
        default=None,
        ge=0,
        lt=1,
        description="Use branch and bound to prove the commitment within this share of the best. That can take long.",
    )


class SeriesSettings(Section):
    """Forecasts, in MW. Each key takes a file or a list of files, and needs a `[horizon]`."""

    loads: Files = Field(default=[], description="A column `demand_mw`, or one for each bus or load.")
    area_loads: Files = Field(default=[], description="A column for each area, spread over its loads in proportion.")
    available: Files = Field(
        default=[], description="The most that each unit can give: wind and solar forecasts, deratings, maintenance."
    )
    fixed: Files = Field(default=[], description="A column for each unit whose output must be taken.")
    minimum: Files = Field(default=[], description="The least that each unit gives while it runs.")
    reserve: Files = Field(default=[], description="A column `reserve_mw`, which adds to `[reserve]`.")


class ReserveSettings(Section):
    """The upward [spinning reserve](../how-to/day.md#spinning-reserve) that each hour must hold. The terms add up."""

    mw: float = Field(default=0.0, ge=0, description="A fixed amount.")
    of_demand: Probability = Field(default=0.0, description="A share of the demand: 0.03 is 3%.")
    of_available: Probability = Field(default=0.0, description="A share of the forecast of wind and solar.")
    minutes: float = Field(default=60.0, gt=0, description="A unit provides what it can ramp in this time.")


class HistorySettings(Section):
    """Past series, for any of the columns under `[series]`. Each key takes a file or a list of files."""

    forecast: Files = Field(min_length=1, description="What was forecast.")
    actual: Files = Field(min_length=1, description="The actual values.")
    past_only: bool = Field(default=False, description="Use only the days before the planned one.")
    use_forecast: bool = Field(
        default=False,
        description="Where a series has no dates, plan on what this `forecast` had for the planned hours.",
    )


class Source(Section):
    """How one source of uncertainty scatters."""

    sd: RelativeSd = Field(default=0.0, description="The standard deviation, relative to the mean: 0.1 is 10%.")
    sd_of: dict[str, RelativeSd] = Field(
        default={},
        description="Exceptions to `sd`: by unit name, or for `loads` and `sgen` by bus number or element name.",
    )
    distribution: Literal["normal", "uniform", "lognormal"] = Field(
        default="normal", description="Each has the nominal value as its mean, and `sd` before truncation."
    )
    truncate: float | None = Field(
        default=None,
        gt=0,
        description="Draws are redrawn until they lie within so many sd (of the logarithm, if lognormal).",
    )
    correlation: float = Field(default=0.0, ge=0, le=1, description="Between any two quantities of this source.")
    persistence: float = Field(
        default=0.0,
        ge=0,
        le=1,
        description="Under `redispatch`: the correlation between one hour's error and the next's.",
    )


class Uncertainty(Section):
    """What is drawn in each Monte Carlo instance. Without any source, the study is deterministic."""

    samples: int = Field(
        default=100, ge=2, le=size_limits.MAX_SEARCH_SAMPLES, description="Instances per candidate in the search."
    )
    sampler: Literal["random", "lhs", "sobol"] = Field(
        default="random", description="For the search only. Validation always draws independently."
    )
    generation: Source | None = Field(default=None, description="Each unit's output but the slack's.")
    loads: Source | None = Field(default=None, description="Each load, at constant power factor.")
    sgen: Source | None = Field(default=None, description="Each static generator that is not a unit: wind and solar.")
    cost: Source | None = Field(default=None, description="Each cost coefficient of each unit.")
    emission: Source | None = Field(default=None, description="Each emission coefficient of each unit.")
    history: HistorySettings | None = Field(
        default=None, description="Forecast errors, drawn from past hours like this one."
    )
    ensemble: File | None = Field(
        default=None,
        description="Under `redispatch`: whole paths of any series, with a column `member`, and maybe `weight`.",
    )
    outages: bool = Field(
        default=False, description="[Random outages](../how-to/outages.md#random-outages) of units and branches."
    )

    @property
    def sources(self) -> dict[str, Source]:
        return {name: value for name, value in self if isinstance(value, Source)}

    @property
    def given(self) -> bool:
        return bool(self.sources or self.history or self.ensemble or self.outages)


class Reliability(Section):
    """When an instance succeeds. R is the share that do."""

    target: float | None = Field(
        default=None,
        gt=0,
        lt=1,
        description="The least R: under `redispatch` that of the whole day, and otherwise of each hour.",
    )
    criterion: Literal["limits", "band"] = Field(
        default="limits",
        description="Balancing units stay within their limits, or the slack within a band about its plan.",
    )
    band: float = Field(default=0.2, gt=0, description="The band's half-width, relative to the slack's nominal output.")
    balancing: Literal["slack", "shared", "reserves", "redispatch"] = Field(
        default="slack",
        description="Who takes an instance's imbalance: the slack, or all units by `participation`. "
        "Under `reserves`, a unit stops at its limit and the others take the rest. "
        "`redispatch` [simulates whole days](../how-to/simulation.md) as they are operated.",
    )
    lost_load_cost: float = Field(
        default=10_000.0, ge=0, description="Under `redispatch`: in $/MWh of shed load. It counts in a day's cost."
    )
    reserve_quantiles: list[Annotated[float, Field(gt=0, le=1)]] | None = Field(
        default=None,
        max_length=20,
        description="Under `redispatch`: the quantiles of each hour's deficit that are tried as its reserve, besides "
        "none. Default: 0.7, 0.9 and 0.98, or `[]` for a `[reserve]` without a target.",
    )


class Constraints(Section):
    """Network limits, which hold nominally and in every instance that succeeds. They need `losses = "ac"`."""

    branches: bool = Field(default=False, description="Ratings, at both ends of each branch.")
    voltages: bool = Field(default=False, description="Bus voltage limits.")
    reactive: Literal["ignore", "check", "switch"] = Field(
        default="ignore", description="Generators' reactive limits: `switch` turns a bus from PV to PQ at them."
    )
    angles: bool = Field(default=False, description="Branches' limits on the difference of their voltage angles.")


class ControlSettings(Section):
    """What a dispatch decides besides the units' outputs."""

    voltages: bool = Field(
        default=False,
        description="Voltage set points, within the buses' limits. Units that hold none get reactive set points.",
    )
    shunts: bool = Field(
        default=False,
        description="Capacitor banks and reactors: in their steps, or from 0 to their rating if the file has no steps.",
    )
    participation: bool = Field(
        default=False, description='Participation factors. `reliability.balancing` is then `"shared"` by default.'
    )
    external_grids: bool = Field(
        default=False, description="The outputs of further external grids, whose angles are then free."
    )


class OutageSettings(Section):
    """Outages to screen, one at a time, and to [survive](../how-to/outages.md)."""

    branches: Names = Field(default=[], description='`"all"`, or a list of names.')
    units: Names = Field(default=[], description="Likewise.")
    file: str | None = Field(
        default=None, min_length=1, description="A PSS/E `.con` file. Its contingencies may have several elements."
    )
    rating: Annotated[float | str, PlainValidator(as_rating)] = Field(
        default=1.0,
        description='After an outage: a multiple of the rating, `"rateB"`, `"rateC"`, or `"rate4"` to `"rate12"`.',
    )
    check: list[Literal["branches", "voltages", "reactive", "units"]] | None = Field(
        default=None, min_length=1, description="The limits that must hold after it. Default: those that are enforced."
    )
    secure: bool = Field(default=True, description="`false` only reports.")
    samples: int = Field(
        default=512, ge=0, le=size_limits.MAX_SEARCH_SAMPLES, description="Instances for the R given each outage."
    )


class Objectives(Section):
    """What is minimised."""

    minimize: list[str] | None = Field(
        default=None,
        min_length=1,
        description="Of `cost`, `emission`, `loss`, `security`, `unreliability` and the pollutants. "
        "Default: cost and emission, or cost alone without emission data.",
    )
    at_most: dict[str, float] = Field(
        default={}, description="Caps on the cost or on pollutants, as planned: `{ nox = 1.5 }`. For a day, on totals."
    )
    sigmas: float = Field(default=2.0, ge=0, description="An objective is its mean + `sigmas` × its spread.")
    cvar: float | None = Field(
        default=None,
        gt=0,
        lt=1,
        description="Under `redispatch`, in place of `sigmas`: at 0.95, minimise the mean of the worst 5% of days.",
    )
    spread: Literal["sd", "standard-error"] = Field(
        default="sd", description="The standard error is sd / √`uncertainty.samples`."
    )
    monitored: list[str] | None = Field(
        default=None,
        min_length=1,
        description='The branches in the `security` index, as "6-8" or "line 9". Default: all rated.',
    )


class Search(Section):
    """How dispatches are found. A setting left out takes the value in the method's paper."""

    method: Literal["nsga2", "nsga", "mopso", "tr-pso", "pso", "epsilon-constraint", "weighted-sum", "local"] = Field(
        default="nsga2", description="`local` leaves it to the solvers alone."
    )
    population: int | None = Field(
        default=None,
        ge=2,
        le=size_limits.MAX_POPULATION,
        description="Candidates per generation; in `epsilon-constraint` and `weighted-sum`, for each point.",
    )
    generations: int | None = Field(
        default=None, ge=1, le=size_limits.MAX_GENERATIONS, description="The first one included."
    )
    seed: int = Field(default=1, ge=0, lt=2**63, description="Decides every draw of the study.")
    refine: bool = Field(default=True, description="`false` gives the paper's plain method.")
    points: int | None = Field(
        default=None,
        ge=2,
        le=size_limits.MAX_POPULATION,
        description="Points on a refined front (default: `population`, or 50; 7 for a day), "
        "and the most that a method offers.",
    )
    refine_samples: int | None = Field(
        default=None,
        ge=2,
        le=size_limits.MAX_SEARCH_SAMPLES,
        description="Instances on which the refine step is trained. "
        "Default: 2048, or `validation.samples` if fewer. Under `redispatch` they are whole days, by default 128.",
    )
    crossover: Probability | None = Field(default=None, description="`nsga2`, `nsga`: how likely two parents cross.")
    mutation: Probability | None = Field(default=None, description="`nsga2`, `nsga`: how likely a variable mutates.")
    crossover_index: float | None = Field(default=None, gt=0, description="`nsga2`: the distribution index of SBX.")
    mutation_index: float | None = Field(default=None, gt=0, description="`nsga2`: that of polynomial mutation.")
    blend: float | None = Field(default=None, ge=0, le=10, description="`nsga`: the α of BLX-α crossover.")
    mutation_decay: float | None = Field(default=None, ge=0, description="`nsga`: the β of non-uniform mutation.")
    niche_radius: float | None = Field(
        default=None, ge=1e-6, le=100, description="`nsga`: σ of fitness sharing, in shares of the decisions' ranges."
    )
    inertia: float | None = Field(default=None, ge=0, le=2, description="Swarms: the inertia weight w at the start.")
    final_inertia: float | None = Field(default=None, ge=0, le=2, description="Swarms: w in the last generation.")
    cognitive: float | None = Field(default=None, ge=0, le=10, description="Swarms: c₁, the pull of a particle's best.")
    social: float | None = Field(default=None, ge=0, le=10, description="Swarms: c₂, the pull of its leader.")
    speed_limit: float | None = Field(
        default=None, gt=0, le=1, description="Swarms: the longest move, as a share of each decision's range."
    )
    trust_steps: int | None = Field(
        default=None,
        ge=0,
        le=size_limits.MAX_GENERATIONS,
        description="`tr-pso`: the most steps of a trust-region descent.",
    )
    reference_points: list[list[float]] | None = Field(
        default=None,
        min_length=1,
        max_length=size_limits.MAX_POPULATION,
        description="`tr-pso`: values to aim for, in the objectives' order and units, as in `[[605, 0.2]]`.",
    )


class Validation(Section):
    """The fresh instances behind every reported statistic."""

    samples: int = Field(
        default=10_000,
        ge=2,
        le=size_limits.MAX_VALIDATION_SAMPLES,
        description="Instances per dispatch. Under `redispatch` they are whole days, by default 1,000.",
    )
    confidence: float = Field(default=0.95, ge=0.5, lt=1, description="Of the one-sided lower bound on R.")


class Settings(Section):
    """The top level of the file."""

    format: Literal[1] = Field(default=1, description="The version of this schema.")
    name: str | None = Field(default=None, min_length=1, max_length=200, description="Default: the file's name.")
    description: str = Field(default="", description="A line for `eedsim scenarios` and the report.")
    system: System
    horizon: HorizonSettings | None = None
    series: SeriesSettings = SeriesSettings()
    reserve: ReserveSettings | None = None
    uncertainty: Uncertainty = Uncertainty()
    reliability: Reliability = Reliability()
    constraints: Constraints = Constraints()
    controls: ControlSettings = ControlSettings()
    outages: OutageSettings | None = None
    objectives: Objectives = Objectives()
    search: Search = Search()
    validation: Validation = Validation()

    @property
    def is_day(self) -> bool:
        """One hour is an ordinary study, unless it has a commitment to choose, look-ahead, reserve or redispatch."""
        if (horizon := self.horizon) is None:
            return False
        chooses = OPTIMIZE in (horizon.commitment, horizon.unlisted_units)
        return horizon.hours + horizon.look_ahead > 1 or chooses or self.has_reserve or self.redispatches

    @property
    def redispatches(self) -> bool:
        return self.reliability.balancing == REDISPATCH

    @property
    def validation_paths(self) -> int:
        return self.validation.samples if "samples" in self.validation.model_fields_set else _VALIDATION_PATHS

    @property
    def has_reserve(self) -> bool:
        return bool(self.reserve or self.series.reserve)

    @model_validator(mode="before")
    @classmethod
    def _share_the_imbalance_if_participation_is_free(cls, document: Any) -> Any:
        if not isinstance(document, dict):
            return document
        controls, reliability = (document.get(key, {}) for key in ("controls", "reliability"))
        if isinstance(controls, dict) and isinstance(reliability, dict) and controls.get("participation") is True:
            return {**document, "reliability": {"balancing": "shared", **reliability}}
        return document
