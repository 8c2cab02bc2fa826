"""The decision on one battery in words, for the report, the workbook and the app."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import polars as pl

from fcrlab.formatting import format_count
from fcrlab.investment import energy_prices, risk, sizing
from fcrlab.investment.assumptions import Assumptions
from fcrlab.nordic.frequency.profiles import CALM_PROFILE_NOTE, CALM_PROFILES, STRESS_PROFILE
from fcrlab.nordic.planning.config import FIXED, FORESIGHT
from fcrlab.nordic.prices.areas import SAMPLE
from fcrlab.nordic.prices.hourly_prices import HourlyPrices
from fcrlab.nordic.prices.series import FCR_PRODUCT_NAMES, volume_column
from fcrlab.nordic.study.description import describe_frequency_modes
from fcrlab.nordic.study.plan_notes import strategy_notes
from fcrlab.nordic.study.scenario_notes import PRODUCT_TITLES, SAMPLE_NOTE, scenario_notes
from fcrlab.nordic.study.scenarios import uses_prices
from fcrlab.report.page import format_eur, format_short_eur

_COSTS = {
    "cost_eur_per_mw": "for each MW",
    "cost_eur_per_mwh": "for each MWh",
    "fixed_eur_per_year": "a year",
}
_SELLS = {
    "fcr_n": "FCR-N, the reserve that evens out the grid's frequency all the time",
    "fcr_d": "FCR-D, the reserve for sudden disturbances",
}
_MARKETS = {
    "fcr": "FCR (reserves that steady the grid's frequency)",
    "day-ahead": "day-ahead trading (energy, bought and sold the day before)",
    "afrr": "aFRR (reserves that the grid operator steers)",
    "mfrr": "mFRR (reserves that the grid operator orders)",
}
_LARGE_SHARE = 0.1


@dataclass(frozen=True)
class Decision:
    """`battery` is a row of `sizing.batteries`, and the frames are of its `scenarios`.

    Without `assumed` it is not appraised. `rough` has the same years on the rough grid, if run.
    """

    battery: dict[str, Any]
    scenarios: pl.DataFrame
    markets: Sequence[HourlyPrices]
    assumptions: Assumptions | None = None
    appraisal_name: str = ""
    flows: pl.DataFrame = field(default_factory=pl.DataFrame)
    rough: pl.DataFrame = field(default_factory=pl.DataFrame)

    @property
    def size(self) -> str:
        return sizing.size_of(self.battery)

    @property
    def years(self) -> str:
        return ", ".join(map(str, self.scenarios["year"].unique().sort()))

    def introduction(self) -> str:
        row = self.scenarios.row(0, named=True)
        if row["strategy"] == FIXED:
            sold = {name[:5] for name in FCR_PRODUCT_NAMES if row[f"{name}_mw"]}
            sells = ", and ".join(text for name, text in _SELLS.items() if name in sold)
            does = f"It sells {sells}." if sold else "It is too small to sell any reserve."
        else:
            knows = "perfect foresight" if row["strategy"] == FORESIGHT else "a forecast"
            markets = ", ".join(_MARKETS[name] for name in row["markets"].split("+"))
            does = f"It plans each day, on {knows} of the prices, across {markets}."
        return (
            f"A battery with {row['power_mw']:g} MW of power and {row['energy_mwh']:g} MWh of "
            f"energy, in the bidding zone {row['area']}. {does}"
        )

    def figures(self) -> list[tuple[str, str, str]]:
        """Each with what it means. There must be an appraisal."""
        assert self.assumptions
        row, is_one = self.battery, len(self.scenarios) == 1
        irr, payback, price = (
            row[n] for n in ("irr_pct", "payback_years", "break_even_eur_per_mw")
        )
        median = "" if is_one else " The median."
        hours = self.scenarios.filter(~pl.col("is_whole_year"))["covered_hours"].sort()
        scaled = f" Scaled up from only {hours[0]:,} hours." if len(hours) else ""
        mean = self.scenarios["avg_price_eur_per_mw"].drop_nulls()
        was = f" In the prices used it is {mean.median():.2f}." if len(mean) else ""  # type: ignore[str-bytes-safe]
        return [
            ("Battery", self.size, "The most that it can deliver, and store."),
            ("Investment", format_eur(row["investment_eur"]), "Paid at the start."),
            (
                "Revenue a year"
                + ", a CEILING" * (row["strategy"] == FORESIGHT)
                + ", SCALED" * bool(scaled),
                format_eur(row["revenue_eur_per_year"]),
                f"In its first year, before costs.{median}{scaled}",
            ),
            (
                "Net present value" + ", P50" * (not is_one),
                format_eur(row["npv_p50_eur"]),
                f"NPV: all its cash flows, discounted at {100 * self.assumptions.discount_rate:g}% a "
                f"year, less the investment.{median}",
            ),
            (
                "NPV, P10 to P90",
                f"{format_short_eur(row['npv_p10_eur'])} to {format_short_eur(row['npv_p90_eur'])} EUR",
                "One year was simulated once, so these are the same."
                if is_one
                else f"The low and the high tenth of its {len(self.scenarios):,} simulated years.",
            ),
            (
                "IRR",
                "none" if irr is None else f"{irr:.1f}%",
                "Internal rate of return: the discount rate at which the NPV is 0."
                + f" Here {row['why_no_irr']}." * (irr is None),
            ),
            (
                "Payback",
                "never" if payback is None else f"{payback:.1f} years",
                "Until the cash flows have repaid the investment, without interest.",
            ),
            (
                "Break-even price",
                "none" if price is None else f"{price:.2f} EUR/MW",
                f"The mean price for an hour of reserve at which the NPV is 0.{was}",
            ),
        ]

    @cached_property
    def basis(self) -> list[tuple[str, str]]:
        """What the figures rest on."""
        standing = [SAMPLE_NOTE, *strategy_notes(self.scenarios)]
        gaps = [
            note for note in scenario_notes(self.scenarios, self.markets) if note not in standing
        ]
        whose = self.battery["source"]
        rows = [
            *self._costs(),
            (
                "Prices",
                f"{'Made up, for' if whose == SAMPLE else f'From {whose.title()}, of'} "
                f"{self.years}. Past prices are no forecast.",
            ),
            ("Market share", " ".join(self._market_share())),
            ("Frequency", self._frequency()),
            ("Gaps and limits", " ".join(gaps)),
        ]
        if self.battery["rules"] == "simple":
            rows.append(
                ("Rules", "All its power is sold, which is more than the grid operators allow.")
            )
        if self.assumptions:
            spot = energy_prices.describe_energy_prices(
                self.assumptions, self.scenarios["spot_source"]
            )
            rows += self.assumptions.described(spot)[1:]
            rows.append(("Left out", "Tax, debt, inflation, and any value at the end of its life."))
        return [
            (name, text[0].upper() + text[1:].removesuffix(".") + ".")
            for name, text in rows
            if text
        ]

    def sensitivities(self) -> list[risk.Sensitivity]:
        assert self.assumptions
        found = risk.sensitivities(self.scenarios, self.flows, self.assumptions)
        if len(self.rough) and self.battery["profile"] != STRESS_PROFILE:
            eur = sizing.quantile(self.rough, pl.col("npv_eur"), 0.5).item()
            found.append(risk.Sensitivity("A rough grid, as in 2021", eur))
        return found

    def describe_spread(self) -> str:
        years, seeds = self.battery["years"], self.battery["seeds"]
        text = (
            f"P10 and P90 span {format_count(years, 'price year')} and {format_count(seeds, 'seed')}. A seed "
            "is one random draw of the grid's frequency, and seldom moves the NPV much. "
        )
        if years == 1:
            text += "With one price year, they show almost none of the risk."
        else:
            text += "So each price year is shown as if it lasted all of the battery's life."
        is_missing = self.rough.is_empty()
        return (
            text
            + f" This appraisal lacks the battery on the rough grid ({STRESS_PROFILE})."
            * is_missing
        )

    def _costs(self) -> Iterator[tuple[str, str]]:
        if self.assumptions:
            usual = Assumptions()
            parts = {
                name: f"{getattr(self.assumptions, name):,.0f} EUR {each}"
                for name, each in _COSTS.items()
            }
            unset = [
                name for name in _COSTS if getattr(self.assumptions, name) == getattr(usual, name)
            ]
            given = [name for name in _COSTS if name not in unset]
            texts = (
                f"{title}: {', '.join(parts[name] for name in names)}."
                for title, names in (("Placeholders, not quotes", unset), ("As given", given))
                if names
            )
            yield "Costs", " ".join(texts)

    def _market_share(self) -> Iterator[str]:
        """Of each FCR product, in the year in which it is largest."""
        largest = 0.0
        for product in FCR_PRODUCT_NAMES:
            shares = []
            for market in self.markets:
                bid_mw = self.scenarios.filter(uses_prices(market))[f"{product}_mw"].max()
                bought = market.hours[volume_column(product)]
                mean_mw = bought.filter(bought > 0).mean()
                if isinstance(bid_mw, float) and isinstance(mean_mw, float) and bid_mw:
                    shares.append((bid_mw / mean_mw, bid_mw, mean_mw, market.year))
            if shares:
                share, bid_mw, mean_mw, year = max(shares)
                largest = max(largest, share)
                yield (
                    f"Its {round(bid_mw, 2):g} MW of {PRODUCT_TITLES[product]} is "
                    f"{100 * share:,.{int(share < 0.1)}f}% of the volume bought in {year} "
                    f"({mean_mw:,.1f} MW on average)."
                )
        if largest > _LARGE_SHARE:
            yield "It is paid an unchanged price, though so large a bid would lower it."
        elif largest:
            yield "It is paid an unchanged price."
        elif self.scenarios["bid_mw"].gt(0).any():
            yield "It is paid an unchanged price, whatever its share of the market."

    def _frequency(self) -> str:
        row = self.scenarios.row(0, named=True)
        if row["frequency_mode"] != "synthetic":
            return describe_frequency_modes(self.scenarios)
        return f"Synthetic ({row['profile']}). " + (
            CALM_PROFILE_NOTE
            if row["profile"] in CALM_PROFILES
            else "It is fitted to the real grid, but has no trips of power plants and no daily or "
            "seasonal pattern, which flatters a small battery."
        )
