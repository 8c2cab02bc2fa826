"""A battery of a study and its appraised figures, as typed records made once from a row."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

from fcrlab.investment.sizing import BATTERY_KEY, CASE_COLUMNS
from fcrlab.nordic.frequency.profiles import DEFAULT_PROFILE
from fcrlab.nordic.planning.config import FIXED
from fcrlab.nordic.study.description import describe_strategy
from fcrlab.nordic.study.options import PLAN_COLUMNS

_IN_TITLE = ("area", "rules", "products", "cap_to_market", "profile", "strategy", "markets")


@dataclass(frozen=True, kw_only=True)
class StudiedBattery:
    """One size of battery, run in one way: all that its scenarios share, whatever year and seed.

    `parameters` has its value of each of `BATTERY_KEY`. The other fields repeat the usual ones.
    """

    parameters: Mapping[str, Any]
    source: str
    area: str
    rules: str
    strategy: str
    profile: str
    cap_to_market: bool
    power_mw: float
    energy_mwh: float

    @classmethod
    def from_row(cls, row: Mapping[str, Any]) -> Self:
        """The record for a row that has a column for each field, and those of `BATTERY_KEY`."""
        names = (field.name for field in fields(cls) if field.name != "parameters")
        parameters = {name: row[name] for name in BATTERY_KEY}
        return cls(parameters=parameters, **{name: row[name] for name in names})

    @property
    def case(self) -> dict[str, Any]:
        """Its parameters but for its size. Sizes are compared within a case."""
        return {name: self.parameters[name] for name in CASE_COLUMNS}

    @property
    def is_planned(self) -> bool:
        """Whether it is planned day by day, and is not one fixed bid."""
        return self.strategy != FIXED

    @property
    def size(self) -> str:
        """Its size in words, as in `1 MW / 2 MWh`."""
        return f"{self.power_mw:g} MW / {self.energy_mwh:g} MWh"

    @property
    def title(self) -> str:
        """Where and how it is run, as in `NO1, nordic rules, capped to the market`."""
        parts = [self.area, describe_strategy(dict(self.parameters))]
        if self.cap_to_market:
            parts.append("capped to the market")
        if self.profile != DEFAULT_PROFILE:
            parts.append(f"on {self.profile}")
        return ", ".join(parts)

    def full_title(self, swept: list[str]) -> str:
        """Its `title`, and its value of each `swept` parameter that the title leaves out."""
        skipped = _IN_TITLE if self.is_planned else (*_IN_TITLE, *PLAN_COLUMNS)
        others = [f"{name} {self.parameters[name]}" for name in swept if name not in skipped]
        return ", ".join([self.title, *others])


@dataclass(frozen=True, kw_only=True)
class AppraisedBattery(StudiedBattery):
    """A battery's figures over its seeds and price years: a row of `investment_batteries`."""

    bid_mw: float
    bid_limit: str
    investment_eur: float
    npv_p10_eur: float
    npv_p50_eur: float
    npv_p90_eur: float
    irr_pct: float | None
    why_no_irr: str | None
    payback_years: float | None
    break_even_eur_per_mw: float | None
    scenarios: int
    years: int
    seeds: int
    is_on_edge: bool

    def describe(self) -> list[tuple[str, str]]:
        """Its figures in full, each as a label and a text."""
        bid = {
            "chosen": f"{self.bid_mw:g} MW, as chosen",
            "planned": f"{self.bid_mw:.2f} MW of reserves on average",
        }.get(self.bid_limit, f"{self.bid_mw:g} MW, limited by {self.bid_limit}")
        spread = f"P10 {self.npv_p10_eur:,.0f}, P90 {self.npv_p90_eur:,.0f}"
        irr, payback, price = self.irr_pct, self.payback_years, self.break_even_eur_per_mw
        return [
            ("Battery", f"{self.size} for {self.investment_eur:,.0f} EUR, bidding {bid}"),
            ("NPV", f"{self.npv_p50_eur:,.0f} EUR ({spread}; scenarios: {self.scenarios})"),
            ("IRR", f"none: {self.why_no_irr}" if irr is None else f"{irr:.1f}%"),
            ("Payback", "never" if payback is None else f"{payback:.1f} years"),
            ("Break-even", "none" if price is None else f"at a mean price of {price:.2f} EUR/MW"),
        ]
