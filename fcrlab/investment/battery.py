"""A battery of a study and its appraised figures, as typed records made once from a row."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

from fcrlab.investment.sizing import BATTERY_KEY, CASE_COLUMNS
from fcrlab.nordic.planning.config import FIXED
from fcrlab.nordic.study.market_share import describe_market_share
from fcrlab.nordic.study.options import PLAN_COLUMNS
from fcrlab.nordic.study.setting_names import (
    describe_setting_name,
    describe_strategy,
    describe_with_unit,
)

_IN_TITLE = (
    *("area", "rules", "products", "cap_to_market", "strategy", "markets"),
    *("price_impact", "price_level"),
)
_NO_BREAK_EVEN = "none: no price of reserves brings the NPV to 0"


@dataclass(frozen=True, kw_only=True)
class StudiedBattery:
    """A battery in a study: one size, run in one way, over any price years and random seeds.

    `parameters` has its value in each column of `BATTERY_KEY`, which is all that its scenarios
    share. The other fields repeat the most used ones.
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
        """Build the battery from a table row with a column for each field and for `BATTERY_KEY`."""
        names = (field.name for field in fields(cls) if field.name != "parameters")
        parameters = {name: row[name] for name in BATTERY_KEY}
        return cls(parameters=parameters, **{name: row[name] for name in names})

    @property
    def case(self) -> dict[str, Any]:
        """The battery's parameters other than its size, such as area, rules and strategy.

        Sizes are compared only among batteries that agree in these.
        """
        return {name: self.parameters[name] for name in CASE_COLUMNS}

    @property
    def is_planned(self) -> bool:
        """Whether the battery's bids are planned day by day, rather than fixed for the year."""
        return self.strategy != FIXED

    @property
    def size(self) -> str:
        """The battery's power and energy as text, such as `1 MW / 2 MWh`."""
        return f"{self.power_mw:g} MW / {self.energy_mwh:g} MWh"

    @property
    def duration_hours(self) -> float:
        """The battery's rated energy over its rated power."""
        return self.energy_mwh / self.power_mw

    @property
    def title(self) -> str:
        """Where and how the battery is run, as in `SE3, daily bidding in FCR and day-ahead`."""
        return f"{self.area}, {describe_strategy(self.parameters)}"

    def full_title(self, swept: list[str]) -> str:
        """Where and how the battery is run, in words, with enough to tell it from the others.

        It is `title`, plus its value of each parameter in `swept` (those that vary in the study)
        that the title leaves out.
        """
        skipped = _IN_TITLE if self.is_planned else (*_IN_TITLE, *PLAN_COLUMNS)
        others = [
            f"{describe_setting_name(name)} {describe_with_unit(name, self.parameters[name])}"
            for name in swept
            if name not in skipped
        ]
        return ", ".join([self.title, *others])


@dataclass(frozen=True, kw_only=True)
class AppraisedBattery(StudiedBattery):
    """A battery's NPV, IRR and payback over all its price years and random frequency seeds.

    It is a row of the table `investment_batteries`.
    """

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
    market_share_pct: float | None
    market_share_product: str | None
    debt_eur: float
    min_dscr: float | None
    equity_irr_pct: float | None

    def describe(self) -> list[tuple[str, str]]:
        """The battery's size, NPV, IRR, payback and break-even price, as labels and texts."""
        bid = {
            "chosen": f"{self.bid_mw:g} MW, as chosen",
            "planned": f"{self.bid_mw:.2f} MW of reserves on average",
        }.get(self.bid_limit, f"{self.bid_mw:g} MW, limited by {self.bid_limit}")
        npv = f"{self.npv_p50_eur:,.0f} EUR"
        if self.scenarios > 1:
            npv += (
                f" (the median of {self.scenarios:,} scenarios; low {self.npv_p10_eur:,.0f}, "
                f"high {self.npv_p90_eur:,.0f})"
            )
        irr, payback, price = self.irr_pct, self.payback_years, self.break_even_eur_per_mw
        rows = [
            ("Battery", f"{self.size} for {self.investment_eur:,.0f} EUR, bidding {bid}"),
            ("NPV", npv),
            ("IRR", f"none: {self.why_no_irr}" if irr is None else f"{irr:.1f}%"),
            ("Payback", "never" if payback is None else f"{payback:.1f} years"),
            (
                "Break-even",
                _NO_BREAK_EVEN
                if price is None
                else f"at a mean reserve price of {price:.2f} EUR/MW",
            ),
            (
                "Market share",
                describe_market_share(self.market_share_pct, self.market_share_product),
            ),
        ]
        if self.debt_eur:
            equity_irr = "none" if self.equity_irr_pct is None else f"{self.equity_irr_pct:.1f}%"
            rows += [
                (
                    "Debt",
                    f"{self.debt_eur:,.0f} EUR, or {self.debt_eur / self.investment_eur:.0%} of "
                    "the capex",
                ),
                ("Equity IRR", equity_irr),
                ("Lowest DSCR", f"{self.min_dscr:.2f}, over all its years and scenarios"),
            ]
        return rows
