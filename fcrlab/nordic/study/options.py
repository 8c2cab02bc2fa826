"""The options of a Nordic study: the axes of a sweep, whose cross product is the scenarios."""

import math
from dataclasses import fields
from itertools import product
from typing import Annotated, Any, Self

from pydantic import model_validator

from fcrlab.errors import InputError
from fcrlab.nordic.battery.parameters import (
    Battery,
    DurationHours,
    Efficiency,
    EnergyMwh,
    PowerMw,
    SocMax,
    SocMin,
    energy_for_duration,
)
from fcrlab.nordic.battery.rules import EnduranceHours, FcrRules, NemShare, RuleSet, split_mixes
from fcrlab.nordic.frequency.profiles import DEFAULT_PROFILE, DEFAULT_SEED, ProfileName, Seed
from fcrlab.nordic.planning.config import (
    FIXED,
    ActivationMargin,
    CyclingCost,
    MaxCycles,
    PriceImpact,
    RecoveryShare,
    SettlementRule,
    Spread,
    Strategy,
    split_markets,
)
from fcrlab.nordic.price_levels import NO_LEVELS, SERIES_BY_NAME, PriceLevels, split_price_levels
from fcrlab.nordic.prices.areas import Area
from fcrlab.nordic.products import ACTIVATION_MARKET, DAY_AHEAD_MARKET, FRR_MARKETS, MARKETS
from fcrlab.notes import Note
from fcrlab.options.dates import DateOrder
from fcrlab.options.declaration import PATH, Option
from fcrlab.options.model import Options
from fcrlab.options.naming import option_name

MAX_SCENARIOS = 200_000
MAX_HOURLY_SCENARIOS = 20_000
MAX_TRACES = 1_000

BATTERY_COLUMNS = tuple(field.name for field in fields(Battery))
RULES_COLUMNS = ("rules", "products", "nem_share", "endurance_hours")
# Every other option is a parameter of each scenario, and a column of `scenarios`.
_NOT_PARAMETERS = (
    *("prices", "frequency", "timezone", "hourly", "date_order", "spot"),
    "duration_hours",  # it only sets the energy
)
PLAN_COLUMNS = (
    *("strategy", "markets", "wear", "recovery_share"),
    *("activation_margin", "spread_eur_per_mwh", "settlement", "max_cycles_per_day"),
)
# An option has no effect unless a plan has one of these markets.
_MARKETS_NEEDED = {
    "wear": (DAY_AHEAD_MARKET, ACTIVATION_MARKET),
    "recovery_share": FRR_MARKETS,
    "activation_margin": (ACTIVATION_MARKET,),
    "max_cycles_per_day": (DAY_AHEAD_MARKET,),
}
_BATTERY, _RULES = Battery(), FcrRules()


class Study(Options):
    """The options of a Nordic revenue study. A tuple is an axis of the sweep."""

    prices: Annotated[
        tuple[str, ...],
        Option("Price files or folders. Default: a made-up sample.", metavar=PATH),
    ] = ()
    year: Annotated[
        tuple[int, ...],
        Option(
            "The year of the prices. Default: every year in the files. Without price files, that "
            "year's prices are taken from the store, or downloaded.",
            metavar="YEAR",
        ),
    ] = ()
    area: Annotated[tuple[Area, ...], Option("Bidding zone.")] = ("NO1",)
    power_mw: Annotated[tuple[PowerMw, ...], Option("Rated power.", "--power")] = (
        _BATTERY.power_mw,
    )
    energy_mwh: Annotated[
        tuple[EnergyMwh, ...], Option("Rated energy.", "--energy", replaces=("duration_hours",))
    ] = (_BATTERY.energy_mwh,)
    efficiency: Annotated[tuple[Efficiency, ...], Option("Round-trip efficiency.")] = (
        _BATTERY.efficiency,
    )
    soc_min: Annotated[tuple[SocMin, ...], Option("Lowest state of charge.")] = (_BATTERY.soc_min,)
    soc_max: Annotated[tuple[SocMax, ...], Option("Highest state of charge.")] = (_BATTERY.soc_max,)
    profile: Annotated[
        tuple[ProfileName, ...],
        Option(
            "The kind of synthetic grid frequency. Base a decision on nordic-2025. nordic-2021 is "
            "a rough grid, and the others are calmer than the real one.",
            replaces=("frequency", "timezone"),
        ),
    ] = (DEFAULT_PROFILE,)
    seed: Annotated[
        tuple[Seed, ...],
        Option("The random seed of the synthetic frequency, or of the draw of measured days."),
    ] = (DEFAULT_SEED,)
    frequency: Annotated[
        tuple[str, ...],
        Option(
            "Measured frequency files or folders, in place of a profile.",
            metavar=PATH,
            replaces=("profile",),
        ),
    ] = ()
    timezone: Annotated[
        str | None,
        Option(
            "The time zone of measured frequency whose times have no offset, as in Europe/Oslo.",
            metavar="ZONE",
        ),
    ] = None
    rules: Annotated[
        tuple[RuleSet, ...],
        Option("simple sells all the power. nordic sells what the grid operators allow."),
    ] = ("simple",)
    products: Annotated[
        tuple[str, ...],
        Option(
            "What a fixed bid sells under the Nordic rules: n (FCR-N), d-up, d-down or d (FCR-D), "
            "or MW of each, as in n=0.3,d-up=0.5.",
            metavar="MIX",
            split=split_mixes,
        ),
    ] = (_RULES.products,)
    nem_share: Annotated[
        tuple[NemShare, ...],
        Option(
            "Under the Nordic rules, the power that is kept for normal-state energy management "
            "(NEM), as a share of the FCR-N bid."
        ),
    ] = (_RULES.nem_share,)
    endurance_hours: Annotated[
        tuple[EnduranceHours, ...],
        Option("Under the Nordic rules, how long full FCR-N must last in each direction."),
    ] = (_RULES.endurance_hours,)
    cap_to_market: Annotated[
        bool,
        Option("Never sell more than the zone itself bought in that hour. This is pessimistic."),
    ] = False
    hourly: Annotated[
        bool, Option("Keep a row for every hour, besides totals and months.", "--no-hourly")
    ] = True
    date_order: DateOrder = None
    strategy: Annotated[
        tuple[Strategy, ...],
        Option(
            "How the battery bids. fixed holds one bid all year. bidding makes daily offers with "
            "limit prices, and is the one to invest on. forecast commits each whole day at any "
            "price. foresight knows the prices, and gives a ceiling."
        ),
    ] = ("fixed",)
    markets: Annotated[
        tuple[str, ...],
        Option(
            f"A plan's markets, joined by +: any of {', '.join(MARKETS)}. Default: fcr+day-ahead, "
            "or fcr without day-ahead prices.",
            metavar="A+B",
            split=split_markets,
        ),
    ] = ()
    spot: Annotated[
        tuple[str, ...], Option("A plan's day-ahead prices. Default: the store's.", metavar=PATH)
    ] = ()
    wear: Annotated[
        tuple[CyclingCost, ...],
        Option(
            "The cycling cost of each MWh that a plan sells or is activated for. It is not cash."
        ),
    ] = (10.0,)
    recovery_share: Annotated[
        tuple[RecoveryShare, ...],
        Option(
            "The power that a plan keeps free in the opposite direction, for each MW of aFRR or "
            "mFRR."
        ),
    ] = (1.0,)
    activation_margin: Annotated[
        tuple[ActivationMargin, ...],
        Option("How far beyond the day-ahead price mFRR energy is offered."),
    ] = (50.0,)
    spread_eur_per_mwh: Annotated[
        tuple[Spread, ...],
        Option("What a trade that restores the state of charge pays beyond day-ahead.", "--spread"),
    ] = (5.0,)
    settlement: Annotated[
        tuple[SettlementRule, ...],
        Option(
            "The price at which a plan's untraded energy is settled. The grid operators use "
            "imbalance."
        ),
    ] = ("day-ahead",)
    max_cycles_per_day: Annotated[
        tuple[MaxCycles, ...],
        Option(
            "The warranty's limit on the full cycles that a day's trades make. Default: none.",
            "--max-cycles",
        ),
    ] = ()
    price_impact: Annotated[
        tuple[PriceImpact, ...],
        Option(
            "The percent by which a reserve's price falls for each 1% of its market that the "
            "battery sells. Decide on 1, with 2 as the downside.",
            metavar="NUMBER",
        ),
    ] = (0.0,)
    price_level: Annotated[
        tuple[str, ...],
        Option(
            "Multiplies prices, as in fcr=0.5,mfrr_up=0.3,day-ahead=1.2. Repeat it to sweep.",
            metavar="LEVELS",
            split=split_price_levels,
        ),
    ] = (NO_LEVELS,)
    duration_hours: Annotated[
        tuple[DurationHours, ...],
        Option(
            "Rated energy over rated power, in place of the energy.",
            "--duration",
            replaces=("energy_mwh",),
        ),
    ] = ()

    @model_validator(mode="after")
    def _can_be_run(self) -> Self:
        if self.duration_hours and "energy_mwh" in self.model_fields_set:
            raise InputError(
                f"Give {option_name('energy_mwh')} or {option_name('duration_hours')}, not both."
            )
        for name, values in self.axes().items():
            if not values and name not in ("year", "markets"):
                raise InputError(f"{option_name(name)} needs at least one value.")
        self.check_size(len(self.area) * max(len(self.year), 1))
        batteries = self.batteries()
        for rules in self.rule_sets():
            rules.check_fits_one_of(batteries)
        return self

    @classmethod
    def parameter_defaults(cls) -> dict[str, Any]:
        """The default of each option that is a parameter of a scenario."""
        defaults = {name: field.default for name, field in cls.model_fields.items()}
        defaults["markets"] = "fcr"  # a fixed bid's
        defaults["max_cycles_per_day"] = None
        return {
            name: default[0] if isinstance(default, tuple) and default else default
            for name, default in defaults.items()
            if name not in _NOT_PARAMETERS
        }

    def axes(self) -> dict[str, tuple[Any, ...]]:
        """The values that the study sweeps over, for each scenario parameter by name.

        If durations are given, `duration_hours` takes the place of `energy_mwh`.
        """
        values = {name: getattr(self, name) for name in self.parameter_defaults()}
        if self.duration_hours:
            del values["energy_mwh"]
            values["duration_hours"] = self.duration_hours
        values["max_cycles_per_day"] = self.max_cycles_per_day or None
        return {
            name: value if isinstance(value, tuple) else (value,) for name, value in values.items()
        }

    def unused_option_notes(self) -> list[Note]:
        """A note on an option that was given but has no effect, if there is one."""
        problem = self._find_unused_option()
        return [Note("unused-option", problem)] if problem else []

    def check_options_take_effect(self) -> None:
        """Raise an error if an option was given that has no effect."""
        if problem := self._find_unused_option():
            raise InputError(problem)

    def _find_unused_option(self) -> str | None:
        given, strategy = self.model_fields_set, option_name("strategy")
        profile, frequency, timezone = map(option_name, ("profile", "frequency", "timezone"))
        if self.frequency and "profile" in given:
            return f"Give {profile} for synthetic frequency or {frequency}, not both."
        if self.timezone and not self.frequency:
            return f"{timezone} is for the stamps of {frequency}, which was not given."
        for name in (*PLAN_COLUMNS[1:], "spot"):
            if name in given and not self.planned:
                return (
                    f"{option_name(name)} is for a plan. Set {strategy} to bidding, forecast or "
                    "foresight."
                )
        markets = {name for choice in self.markets for name in choice.split("+")}
        for name, needed in _MARKETS_NEEDED.items():
            if name in given and (markets or {DAY_AHEAD_MARKET}).isdisjoint(needed):
                return (
                    f"{option_name(name)} has no effect unless {option_name('markets')} has "
                    f"{' or '.join(needed)}."
                )
        if problem := self._find_unused_price_level(markets):
            return problem
        if FIXED not in self.strategy and (
            "products" in given or ("rules" in given and "simple" in self.rules)
        ):
            return (
                "A plan chooses its own products, under the Nordic rules. "
                f"{option_name('products')} and the simple rules are for {strategy} fixed."
            )
        return None

    def _find_unused_price_level(self, markets: set[str]) -> str | None:
        # The day-ahead price values any battery's energy, and a balancing price may settle it.
        used = {DAY_AHEAD_MARKET, *markets}
        if FIXED in self.strategy or not markets:
            used.add("fcr")
        if "imbalance" in self.settlement:
            used.add(ACTIVATION_MARKET)
        changed = {
            name for text in self.price_level for name in PriceLevels.parse(text).changed_series
        }
        for market in MARKETS:
            if market not in used and not changed.isdisjoint(SERIES_BY_NAME[market]):
                return (
                    f"{option_name('price_level')} for {market} has no effect unless "
                    f"{option_name('markets')} has it."
                )
        return None

    @property
    def planned(self) -> list[str]:
        """The study's strategies that plan bids day by day, which are all but the fixed bid."""
        return [name for name in self.strategy if name != FIXED]

    def batteries(self) -> list[Battery]:
        """A `Battery` for each combination of the study's sizes, efficiencies and charge limits."""
        others = product(self.efficiency, self.soc_min, self.soc_max)
        return [Battery(*size, *rest) for size, rest in product(self._sizes(), others)]

    def _sizes(self) -> list[tuple[float, float]]:
        if not self.duration_hours:
            return list(product(self.power_mw, self.energy_mwh))
        pairs = product(self.power_mw, self.duration_hours)
        return [(mw, energy_for_duration(mw, hours)) for mw, hours in pairs]

    def planned_rule_sets(self) -> list[FcrRules]:
        """The variants of the Nordic FCR rules that the study's day-by-day strategies run under."""
        choices = product(self.nem_share, self.endurance_hours)
        return [FcrRules("nordic", _RULES.products, *choice) for choice in choices]

    def rule_sets(self) -> list[FcrRules]:
        """The variants of FCR rules that the study's fixed-bid scenarios run under."""
        if FIXED not in self.strategy:
            return []
        choices = list(product(self.products, self.nem_share, self.endurance_hours))
        # Beside the nordic rules, the simple ones appear once, whatever is swept.
        return list(
            dict.fromkeys(
                FcrRules(name)
                if name == "simple" and len(self.rules) > 1
                else FcrRules(name, *choice)
                for name, choice in product(self.rules, choices)
            )
        )

    def check_size(self, area_years: int) -> int:
        """Count the study's scenarios over `area_years` zone-years. Too many raise an error."""
        counts = {name: len(values) for name, values in self.axes().items()}
        traces = counts["seed"] * (1 if self.frequency else counts["profile"])
        choices = math.prod(counts[name] for name in RULES_COLUMNS[1:])
        rule_sets = sum(1 if name == "simple" else choices for name in self.rules)
        plans = math.prod(max(counts[name], 1) for name in (*RULES_COLUMNS[2:], *PLAN_COLUMNS[1:]))
        ways = plans * len(self.planned) + (rule_sets if FIXED in self.strategy else 0)
        counted = ("year", "area", "profile", "seed", *RULES_COLUMNS, *PLAN_COLUMNS)
        others = math.prod(count for name, count in counts.items() if name not in counted)
        size = area_years * traces * ways * others
        if size > (MAX_HOURLY_SCENARIOS if self.hourly else MAX_SCENARIOS):
            raise InputError(
                f"This sweep has {size:,} scenarios. The limit is {MAX_HOURLY_SCENARIOS:,} with "
                f"hourly rows, and {MAX_SCENARIOS:,} without (see {option_name('hourly')}). "
                "Use coarser steps."
            )
        if traces > MAX_TRACES:
            raise InputError(
                f"This sweep needs {traces:,} frequency traces of 63 MB each. The limit is "
                f"{MAX_TRACES:,}. Use fewer seeds."
            )
        return size
