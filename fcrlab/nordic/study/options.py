"""A study: the axes of a sweep, whose cross product is the scenarios."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import polars as pl

from fcrlab.errors import InputError
from fcrlab.fingerprint import fingerprint
from fcrlab.nordic.battery.parameters import Battery
from fcrlab.nordic.battery.rules import DEFAULT_ENDURANCE_HOURS, DEFAULT_NEM_SHARE, Rules
from fcrlab.nordic.clock import current_year
from fcrlab.nordic.frequency.synthetic import check_profile_and_seed
from fcrlab.nordic.prices.hourly import AREAS
from fcrlab.nordic.prices.market import MARKET_KEY, Market

MAX_SCENARIOS = 200_000
MAX_HOURLY_SCENARIOS = 20_000
MAX_TRACES = 1_000
FIRST_YEAR = 2000

BATTERY_COLUMNS = ("power_mw", "energy_mwh", "efficiency", "soc_min", "soc_max")
RULES_COLUMNS = ("rules", "products", "nem_share", "endurance_hours")
# A scenario's id is made from these, in this order. A later parameter may join the hash only
# when it differs from its default, or stored ids would change.
PARAMETERS = (*MARKET_KEY, "profile", "seed", *RULES_COLUMNS, *BATTERY_COLUMNS, "cap_to_market")


@dataclass(frozen=True)
class Study:
    prices: Sequence[str] = ()
    year: Sequence[int] = ()
    area: Sequence[str] = ("NO1",)
    power_mw: Sequence[float] = (1.0,)
    energy_mwh: Sequence[float] = (2.0,)
    efficiency: Sequence[float] = (0.9,)
    soc_min: Sequence[float] = (0.2,)
    soc_max: Sequence[float] = (0.8,)
    profile: Sequence[str] = ("medium",)
    seed: Sequence[int] = (42,)
    frequency: Sequence[str] = ()
    timezone: str | None = None
    rules: Sequence[str] = ("simple",)
    products: Sequence[str] = ("n",)
    nem_share: Sequence[float] = (DEFAULT_NEM_SHARE,)
    endurance_hours: Sequence[float] = (DEFAULT_ENDURANCE_HOURS,)
    cap_to_market: bool = False
    hourly: bool = True

    def __post_init__(self) -> None:
        for name in ("year", "area", "profile", "seed", *BATTERY_COLUMNS, *RULES_COLUMNS):
            values = tuple(dict.fromkeys(getattr(self, name)))
            if not values and name != "year":
                raise InputError(f"{name} needs at least one value.")
            object.__setattr__(self, name, values)
        check_areas_and_years(self.area, () if self.prices else self.year)
        self.check_size(len(self.area) * max(len(self.year), 1))
        for profile, seed in product(self.profile, self.seed):
            check_profile_and_seed(profile, seed)
        batteries, rule_sets = self.batteries(), self.rule_sets()
        for rules in rule_sets:
            rules.check_fits_one_of(batteries)

    def batteries(self) -> list[Battery]:
        axes = (getattr(self, name) for name in BATTERY_COLUMNS)
        return [Battery(*values) for values in product(*axes)]

    def rule_sets(self) -> list[Rules]:
        choices = list(product(self.products, self.nem_share, self.endurance_hours))
        # Beside the nordic rules, the simple ones appear once, whatever is swept.
        return list(
            dict.fromkeys(
                Rules(name) if name == "simple" and len(self.rules) > 1 else Rules(name, *choice)
                for name, choice in product(self.rules, choices)
            )
        )

    def check_size(self, markets: int) -> int:
        """The number of scenarios over this many area-years, if it is within the limits."""
        traces = len(self.seed) * (1 if self.frequency else len(self.profile))
        batteries = math.prod(len(getattr(self, name)) for name in BATTERY_COLUMNS)
        choices = math.prod(len(getattr(self, name)) for name in RULES_COLUMNS[1:])
        rule_sets = sum(1 if name == "simple" else choices for name in self.rules)
        size = batteries * rule_sets * traces * markets
        if size > (MAX_HOURLY_SCENARIOS if self.hourly else MAX_SCENARIOS):
            raise InputError(
                f"This sweep has {size:,} scenarios. The limit is {MAX_HOURLY_SCENARIOS:,} with "
                f"hourly rows, and {MAX_SCENARIOS:,} with --no-hourly. Use coarser steps."
            )
        if traces > MAX_TRACES:
            raise InputError(
                f"This sweep needs {traces:,} frequency traces of 63 MB each. The limit is "
                f"{MAX_TRACES:,}. Use fewer seeds."
            )
        return size

    def scenarios(self, markets: Sequence[Market], profiles: Sequence[str]) -> pl.DataFrame:
        """One row a scenario: `scenario_id`, the `PARAMETERS`, and `has_hourly`."""
        self.check_size(len(markets))
        rule_sets = [(r.name, r.products, r.nem_share, r.endurance_hours) for r in self.rule_sets()]
        batteries = [[getattr(each, name) for name in BATTERY_COLUMNS] for each in self.batteries()]
        grid = product(markets, profiles, self.seed, rule_sets, batteries)
        rows = [
            (*market.key, profile, seed, *rules, *battery, self.cap_to_market)
            for market, profile, seed, rules, battery in grid
        ]
        frame = pl.DataFrame(rows, list(PARAMETERS), orient="row")
        ids = pl.Series("scenario_id", [fingerprint(*row) for row in rows])
        return frame.select(ids, pl.all(), has_hourly=pl.lit(self.hourly))


def unit_of(scenario: dict[str, Any]) -> tuple[Battery, Rules]:
    return (
        Battery(*(scenario[name] for name in BATTERY_COLUMNS)),
        Rules(*(scenario[name] for name in RULES_COLUMNS)),
    )


def check_areas_and_years(areas: Sequence[str], years: Sequence[int]) -> None:
    for area in areas:
        if area not in AREAS:
            raise InputError(f"Unknown area {area!r}. Choose from {', '.join(AREAS)}.")
    for year in years:
        if not FIRST_YEAR <= year <= current_year() + 1:
            raise InputError(f"year must be from {FIRST_YEAR} to {current_year()}, not {year}.")
