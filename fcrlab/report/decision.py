"""The decision on one battery in words, for the report, the workbook and the app."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import polars as pl

from fcrlab.formatting import format_count, join_with_and
from fcrlab.investment import cash_flow, energy_prices, risk
from fcrlab.investment.assumptions import Assumptions
from fcrlab.investment.battery import AppraisedBattery, StudiedBattery
from fcrlab.investment.description import describe_assumptions, describe_what_is_left_out
from fcrlab.investment.example_study import EXAMPLE_COSTS_EUR
from fcrlab.investment.price_years import npv_by_price_year
from fcrlab.nordic.frequency.profiles import CALM_PROFILE_NOTE, CALM_PROFILES, STRESS_PROFILE
from fcrlab.nordic.planning.config import BIDDING, FORESIGHT
from fcrlab.nordic.prices.hourly_prices import HourlyPrices
from fcrlab.nordic.study.coverage import hours_in_year
from fcrlab.nordic.study.description import describe_battery, describe_frequency_modes
from fcrlab.nordic.study.market_share import LARGE_SHARE, describe_market_share
from fcrlab.nordic.study.plan_notes import strategy_notes
from fcrlab.nordic.study.scenario import ScenarioResult
from fcrlab.nordic.study.scenario_notes import sample_notes, scenario_notes
from fcrlab.nordic.study.setting_names import (
    describe_market,
    describe_profile,
    describe_setting,
    describe_strategy,
)
from fcrlab.notes import Note, arrange_notes, unmerge_notes, without_advice
from fcrlab.report.outlook_cases import CaseResult, find_downside
from fcrlab.report.page import format_eur, format_short_eur

_COST_UNITS = {
    "cost_eur_per_mw": "of capex for each MW",
    "cost_eur_per_mwh": "of capex for each MWh",
    "connection_eur": "for the connection",
    "fixed_eur_per_year": "of fixed cost a year",
}
# For a reader who does not know the names. What is not here is called by its products' titles.
_FCR_D_TEXT = "FCR-D, the frequency containment reserve for disturbances"
_PRODUCT_TEXTS = {
    "fcr_n": "FCR-N, the frequency containment reserve for normal operation",
    "fcr_d_up": _FCR_D_TEXT,
    "fcr_d_down": _FCR_D_TEXT,
}
_MARKET_TEXTS = {
    "fcr": "frequency containment reserve (FCR)",
    "day-ahead": "the day-ahead market",
    "afrr": "automatic frequency restoration reserve (aFRR)",
    "mfrr": "manual frequency restoration reserve (mFRR)",
}
ROUGH_GRID = "A rough grid, as in 2021"


def describe_revenue(*, has_energy: bool) -> str:
    """A sentence on which costs a revenue is after, to go wherever a report gives one."""
    if has_energy:
        return "Revenue is net of energy bought and sold, and before operating costs."
    return "Revenue is before the cost of energy and operating costs."


class Figure(NamedTuple):
    """One headline number of a report on a battery: its title, value as text, and meaning."""

    title: str
    value: str
    meaning: str


@dataclass(frozen=True)
class Decision:
    """The summary that a report gives of one battery: what it is, and what its figures rest on.

    It is made from the battery's `scenarios` and the `prices` that they ran on.
    """

    battery: StudiedBattery
    scenarios: pl.DataFrame
    prices: Sequence[HourlyPrices]

    def introduce(self) -> str:
        """A sentence on what the battery sells, and how."""
        scenario = self._first_scenario
        if scenario.is_planned:
            markets = join_with_and(
                _MARKET_TEXTS.get(name) or describe_market(name)
                for name in scenario.markets.split("+")
            )
            if scenario.strategy == BIDDING:
                return f"The battery bids each day, without foresight, in {markets}."
            knows = "perfect foresight" if scenario.strategy == FORESIGHT else "a forecast"
            return f"The battery is planned each day, on {knows} of the prices, in {markets}."
        if sold := [product for product, mw in scenario.mw_by_product.items() if mw]:
            texts = (_PRODUCT_TEXTS.get(product.name, product.title) for product in sold)
            return (
                f"The battery holds one bid all year in {', and in '.join(dict.fromkeys(texts))}."
            )
        return "The battery is too small to sell any reserve."

    @cached_property
    def basis(self) -> list[tuple[str, str]]:
        """The data and assumptions behind a battery's reported figures, as labelled sentences."""
        return [
            (label, text[0].upper() + text[1:].removesuffix(".") + ".")
            for label, text in self._basis_rows()
            if text
        ]

    @property
    def basis_notes(self) -> list[Note]:
        """The caveats that a report's `basis` section already states, and so need not repeat."""
        notes = list(self._limit_notes)
        if self.battery.profile in CALM_PROFILES:
            notes.append(CALM_PROFILE_NOTE)
        return unmerge_notes(notes)

    @cached_property
    def _first_scenario(self) -> ScenarioResult:
        return ScenarioResult.from_row(self.scenarios.row(0, named=True))

    @cached_property
    def _limit_notes(self) -> list[Note]:
        alerts = [*sample_notes(self.scenarios), *strategy_notes(self.scenarios)]
        alert_codes = {note.code for note in alerts}
        notes = unmerge_notes(scenario_notes(self.scenarios, self.prices))
        return arrange_notes(note for note in notes if note.code not in alert_codes)

    def _basis_rows(self) -> Iterator[tuple[str, str]]:
        scenario = self._first_scenario
        yield "Battery", f"{describe_battery(scenario)}, in the bidding zone {scenario.area}"
        yield "Operation", describe_strategy(scenario.parameters)
        years = join_with_and(map(str, self.scenarios["year"].unique().sort()))
        source = describe_setting("source", scenario.source)
        yield "Prices", f"Those of {years}, from {source}. Past prices are no forecast."
        yield "Market share", self.describe_market_share()
        yield "Frequency", self._describe_frequency()
        yield "Gaps and limits", " ".join(map(without_advice, self._limit_notes))
        if self.battery.rules == "simple":
            yield "Rules", "All its power is sold, which is more than the grid operators allow."

    def describe_market_share(self) -> str:
        """Sentences on the battery's largest share of a market, and on its effect on the price."""
        largest = ScenarioResult.from_row(
            self.scenarios.sort("market_share_pct").row(-1, named=True)
        )
        share = ""
        if largest.market_share_pct is not None:
            volume = describe_market_share(largest.market_share_pct, largest.market_share_product)
            share = f"Its largest share of a market is {volume} bought in {largest.year}. "
        if largest.price_impact:
            return (
                f"{share}Each 1% of a market that it sells is assumed to lower the price by "
                f"{largest.price_impact:g}%."
            )
        if (largest.market_share_pct or 0) > 100 * LARGE_SHARE:
            return f"{share}It is paid an unchanged price, though so large a bid would lower it."
        if largest.market_share_pct:
            return f"{share}It is paid an unchanged price."
        if self.scenarios["bid_mw"].gt(0).any():
            return "It is paid an unchanged price, whatever its share of the market."
        return ""

    def _describe_frequency(self) -> str:
        if self._first_scenario.frequency_mode != "synthetic":
            return describe_frequency_modes(self.scenarios)
        if self.battery.profile in CALM_PROFILES:
            return without_advice(CALM_PROFILE_NOTE)
        return (
            f"Synthetic, and {describe_profile(self.battery.profile)}. It has no trips of power "
            "plants and no daily or seasonal pattern, which flatters a small battery."
        )


@dataclass(frozen=True)
class AppraisedDecision(Decision):
    """A report's summary of a battery that has an investment appraisal, with returns and risks.

    Attributes:
        revenue_eur_per_year: The median revenue of its first year.
        project_years: The inputs of its scenarios' cash flows, for `compute_cash_flows`.
        variants: Its NPV on other settings that were run on the same years, such as a rough grid.
        cases: Its results in each case of the outlook, the headline first. Empty without one.
    """

    battery: AppraisedBattery
    assumptions: Assumptions
    appraisal_name: str
    revenue_eur_per_year: float
    project_years: pl.DataFrame
    variants: Sequence[risk.Sensitivity]
    cases: Sequence[CaseResult]

    @property
    def downside(self) -> CaseResult | None:
        """The battery's results in the outlook's low case, if there is one."""
        return find_downside(self.cases)

    def figures(self) -> dict[str, Figure]:
        """The battery's headline investment figures, such as NPV, IRR and payback, in order.

        Each is under a key that does not change with its title.
        """
        battery, count, terms = self.battery, len(self.scenarios), self.assumptions
        irr, payback, price = battery.irr_pct, battery.payback_years, battery.break_even_eur_per_mw
        basis = "After tax and before debt" if terms.tax_rate else "Before tax and debt"
        npv_meaning = (
            f"NPV of {len(self.median_cash_flows) - 1} years, discounted at "
            f"{100 * terms.discount_rate:g}%. {basis}."
        )
        if len(self.cases) > 1:
            npv_meaning += f" In the {self.cases[0].name} case."
        if count > 1:
            npv_meaning += f" The median of {count:,} simulated years."
        irr_meaning = f"Internal rate of return. {basis}."
        if irr is None:
            irr_meaning += f" Here {battery.why_no_irr}."
        price_meaning = "The first year's mean price for an hour of reserve at which the NPV is 0."
        if price is None:
            price_meaning += " Here there is none, as when trading alone pays for the battery."
        elif mean_price := self.first_year_mean_price_eur_per_mw:
            price_meaning += f" The appraisal assumes {mean_price:.2f}."
        per_kw = f"{battery.investment_eur / battery.power_mw / 1000:,.0f} EUR/kW"
        figures = {
            "size": Figure("Battery", battery.size, "Its rated power and energy."),
            "investment": Figure(
                "Capex", format_eur(battery.investment_eur), f"{per_kw}, paid at the start."
            ),
            "npv": Figure("Net present value", format_eur(battery.npv_p50_eur), npv_meaning),
            "irr": Figure("Project IRR", "none" if irr is None else f"{irr:.1f}%", irr_meaning),
            "payback": Figure(
                "Payback",
                "never" if payback is None else f"{payback:.1f} years",
                "Until the project cash flow has repaid the capex, without interest.",
            ),
            "revenue": self._revenue_figure(),
            **({"income": self._income_figure()} if terms.has_contract else {}),
            **(self._debt_figures() if battery.debt_eur else {}),
            "break_even": Figure(
                "Break-even price",
                "none" if price is None else f"{price:.2f} EUR/MW",
                price_meaning,
            ),
        }
        if count > 1:
            low, high = map(format_short_eur, (battery.npv_p10_eur, battery.npv_p90_eur))
            figures["npv_range"] = Figure(
                "NPV, low to high",
                f"{low} to {high} EUR",
                f"The middle 80% of its {count:,} simulated years.",
            )
        return figures

    @property
    def first_year_mean_price_eur_per_mw(self) -> float | None:
        """The mean price of the reserves sold in project year 1, as the break-even price is."""
        prices = self.scenarios["avg_price_eur_per_mw"]
        if self.assumptions.outlook:
            prices = self.project_years.filter(project_year=1)["mean_price_eur_per_mw"]
        median = prices.median()
        return median if isinstance(median, float) else None

    def _revenue_figure(self) -> Figure:
        title = "Revenue in year 1"
        meaning = describe_revenue(has_energy=self._first_scenario.has_energy)
        if self.battery.strategy == FORESIGHT:
            title += ", a CEILING"
        if len(scaled := self.scenarios.filter(pl.col("year_share") < 1)):
            title += ", SCALED"
            hours = scaled.select((pl.col("year_share") * hours_in_year(scaled)).min()).item()
            meaning += f" Scaled up from only {hours:,.0f} hours."
        return Figure(title, format_eur(self.revenue_eur_per_year), meaning)

    def _income_figure(self) -> Figure:
        return Figure(
            "Income in year 1" + self._revenue_figure().title.removeprefix("Revenue in year 1"),
            format_eur(self.median_cash_flows["income_eur"][1]),
            "From the contract and the markets together, before operating costs.",
        )

    def _debt_figures(self) -> dict[str, Figure]:
        battery, irr, terms = self.battery, self.battery.equity_irr_pct, self.assumptions
        irr_meaning = "The owners' return, after debt service and tax."
        if irr is None:
            irr_meaning += f" Here {self.scenarios['why_no_equity_irr'].drop_nulls()[0]}."
        figures = {
            "debt": Figure(
                "Debt",
                format_eur(battery.debt_eur),
                f"{battery.debt_eur / battery.investment_eur:.0%} of the capex, at "
                f"{100 * terms.interest_rate:g}% interest.",
            ),
            "equity_irr": Figure(
                "Equity IRR", "none" if irr is None else f"{irr:.1f}%", irr_meaning
            ),
            "min_dscr": Figure(
                "Lowest DSCR",
                f"{battery.min_dscr:.2f}",
                "Debt service coverage ratio, in the worst year"
                + (" of the worst simulation." if len(self.scenarios) > 1 else "."),
            ),
        }
        if (low := self.downside) and low.proposed_loan_dscr is not None:
            figures["low_case_dscr"] = Figure(
                f"Lowest DSCR in the {low.name} case",
                f"{low.proposed_loan_dscr:.2f}",
                "The same loan, on that case's prices. Under 1, some year cannot pay its debt "
                "service.",
            )
        return figures

    @cached_property
    def sensitivities(self) -> list[risk.Sensitivity]:
        """The battery's median NPV with one assumption or setting changed at a time."""
        changes = risk.sensitivities(self.scenarios, self.project_years, self.assumptions)
        return [*changes, *self.variants]

    @property
    def year_heading(self) -> str:
        """The heading for the years that `label_years` gives."""
        return "Year" if self.assumptions.start_year else "Project year"

    def label_years(self, flows: pl.DataFrame) -> pl.Series:
        """The year of each row of cash flows: its calendar year if known, or its project year."""
        return flows["project_year"] + (self.assumptions.start_year or 1) - 1

    def describe_price_years(self) -> str:
        """The NPV on each price year, as in `950,000 EUR on the prices of 2024 and …`."""
        rows = npv_by_price_year(self.scenarios).select("year", "npv_eur").rows()
        return join_with_and(f"{format_eur(eur)} on the prices of {year}" for year, eur in rows)

    @cached_property
    def cash_flows(self) -> pl.DataFrame:
        """Every line of the financial model, for each of the battery's scenarios and years."""
        parameters = cash_flow.parameters_of(self.assumptions)
        flows = cash_flow.compute_cash_flows(self.project_years, parameters)
        return cash_flow.compute_financing(flows, parameters)

    @cached_property
    def median_cash_flows(self) -> pl.DataFrame:
        """The battery's cash flows at its median NPV, with a row for each project year."""
        return risk.median_cash_flows(self.scenarios, self.cash_flows)

    def describe_spread(self) -> str:
        """A paragraph on how much of the investment's risk the simulated years cover."""
        battery = self.battery
        if len(self.scenarios) == 1:
            text = "One price year was simulated once, so the NPV has no range."
        else:
            text = (
                f"Over {format_count(battery.years, 'price year')} and "
                f"{format_count(battery.seeds, 'random draw')} of the grid's frequency, the NPV "
                f"has a low of {format_eur(battery.npv_p10_eur)} and a high of "
                f"{format_eur(battery.npv_p90_eur)}. They enclose the middle 80% of the results."
            )
            if battery.years == 1:
                text += " With one price year, that shows almost none of the risk."
        has_rough_grid = any(variant.change == ROUGH_GRID for variant in self.variants)
        if not has_rough_grid and battery.profile != STRESS_PROFILE:
            text += " The battery was not tested on a rough grid, such as that of 2021."
        return text

    def _basis_rows(self) -> Iterator[tuple[str, str]]:
        yield from super()._basis_rows()
        yield "Costs", self._describe_costs()
        spot = energy_prices.describe_energy_prices(self.assumptions, self.scenarios["spot_source"])
        yield from describe_assumptions(self.assumptions, spot)[1:]
        yield "Left out", describe_what_is_left_out(self.assumptions)

    @property
    def has_placeholder_capex(self) -> bool:
        """Whether the capex for each MW or MWh is still a default or an example."""
        return any(map(self._is_placeholder, ("cost_eur_per_mw", "cost_eur_per_mwh")))

    def _is_placeholder(self, name: str) -> bool:
        placeholders_eur = (Assumptions.model_fields[name].default, EXAMPLE_COSTS_EUR[name])
        return getattr(self.assumptions, name) in placeholders_eur

    def _describe_costs(self) -> str:
        groups: dict[str, list[str]] = {"Placeholders, not quotes": [], "As given": []}
        for name, unit in _COST_UNITS.items():
            if (eur := getattr(self.assumptions, name)) or name != "connection_eur":
                title = "Placeholders, not quotes" if self._is_placeholder(name) else "As given"
                groups[title].append(f"{eur:,.0f} EUR {unit}")
        return " ".join(f"{title}: {', '.join(texts)}." for title, texts in groups.items() if texts)
