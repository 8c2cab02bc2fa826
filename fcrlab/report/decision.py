"""The decision on one battery in words, for the report, the workbook and the app."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import polars as pl

from fcrlab.formatting import format_count
from fcrlab.investment import cash_flow, energy_prices, risk, sizing
from fcrlab.investment.assumptions import Assumptions
from fcrlab.investment.battery import AppraisedBattery, StudiedBattery
from fcrlab.investment.description import describe_assumptions, describe_what_is_left_out
from fcrlab.investment.price_years import describe_price_years, npv_by_price_year
from fcrlab.nordic.frequency.profiles import CALM_PROFILE_NOTE, CALM_PROFILES, STRESS_PROFILE
from fcrlab.nordic.planning.config import BIDDING, FORESIGHT
from fcrlab.nordic.prices.areas import SAMPLE
from fcrlab.nordic.prices.hourly_prices import HourlyPrices
from fcrlab.nordic.products import products_in
from fcrlab.nordic.study.coverage import hours_in_year
from fcrlab.nordic.study.description import describe_frequency_modes
from fcrlab.nordic.study.market_share import LARGE_SHARE, describe_market_share
from fcrlab.nordic.study.plan_notes import strategy_notes
from fcrlab.nordic.study.scenario import ScenarioResult
from fcrlab.nordic.study.scenario_notes import sample_notes, scenario_notes
from fcrlab.notes import Note, arrange_notes, unmerge_notes
from fcrlab.report.page import format_eur, format_short_eur

_COST_UNITS = {
    "cost_eur_per_mw": "for each MW",
    "cost_eur_per_mwh": "for each MWh",
    "fixed_eur_per_year": "a year",
}
# For a reader who does not know the names. What is not here is called by its products' titles.
_FCR_D_TEXT = "FCR-D, the reserve for sudden disturbances"
_PRODUCT_TEXTS = {
    "fcr_n": "FCR-N, the reserve that evens out the grid's frequency all the time",
    "fcr_d_up": _FCR_D_TEXT,
    "fcr_d_down": _FCR_D_TEXT,
}
_MARKET_TEXTS = {
    "fcr": "FCR (reserves that steady the grid's frequency)",
    "day-ahead": "day-ahead trading (energy, bought and sold the day before)",
    "afrr": "aFRR (reserves that the grid operator steers)",
    "mfrr": "mFRR (reserves that the grid operator orders)",
    "mfrr-energy": "mFRR activation (the energy that the grid operator calls for)",
}


class Figure(NamedTuple):
    """One headline number of a report on a battery: its title, value as text, and meaning."""

    title: str
    value: str
    meaning: str


class LoanTest(NamedTuple):
    """The lowest DSCR of the headline's loan in another case of the outlook."""

    case: str
    min_dscr: float


@dataclass(frozen=True)
class Decision:
    """The summary that a report gives of one battery: what it is, and what its figures rest on.

    It is made from the battery's `scenarios` and the `prices` that they ran on.
    """

    battery: StudiedBattery
    scenarios: pl.DataFrame
    prices: Sequence[HourlyPrices]

    def introduce(self) -> str:
        """Two sentences on what the battery is, and what it sells."""
        scenario = self._first_scenario
        if scenario.is_planned:
            knows = "perfect foresight" if scenario.strategy == FORESIGHT else "a forecast"
            markets = ", ".join(map(_describe_market, scenario.markets.split("+")))
            does = f"It plans each day, on {knows} of the prices, across {markets}."
            if scenario.strategy == BIDDING:
                does = f"It bids each day with limit prices, auction by auction, in {markets}."
        elif sold := [product for product, mw in scenario.mw_by_product.items() if mw]:
            texts = (_PRODUCT_TEXTS.get(product.name, product.title) for product in sold)
            does = f"It sells {', and '.join(dict.fromkeys(texts))}."
        else:
            does = "It is too small to sell any reserve."
        return (
            f"A battery with {scenario.power_mw:g} MW of power and {scenario.energy_mwh:g} MWh of "
            f"energy, in the bidding zone {scenario.area}. {does}"
        )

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
        source = self.battery.source
        origin = "Made up, for" if source == SAMPLE else f"From {source.title()}, of"
        years = ", ".join(map(str, self.scenarios["year"].unique().sort()))
        yield "Prices", f"{origin} {years}. Past prices are no forecast."
        yield "Market share", " ".join(self._describe_market_share())
        yield "Frequency", self._describe_frequency()
        yield "Gaps and limits", " ".join(self._limit_notes)
        if self.battery.rules == "simple":
            yield "Rules", "All its power is sold, which is more than the grid operators allow."

    def _describe_market_share(self) -> Iterator[str]:
        """Its largest share of any product's market, in the year in which that is largest."""
        largest = ScenarioResult.from_row(
            self.scenarios.sort("market_share_pct").row(-1, named=True)
        )
        if largest.market_share_pct is not None:
            share = describe_market_share(largest.market_share_pct, largest.market_share_product)
            yield f"Its largest share of a market is {share} bought in {largest.year}."
        if largest.price_impact:
            yield (
                "Each 1% of a market that it sells is assumed to lower the price by "
                f"{largest.price_impact:g}%."
            )
        elif (largest.market_share_pct or 0) > 100 * LARGE_SHARE:
            yield "It is paid an unchanged price, though so large a bid would lower it."
        elif largest.market_share_pct:
            yield "It is paid an unchanged price."
        elif self.scenarios["bid_mw"].gt(0).any():
            yield "It is paid an unchanged price, whatever its share of the market."

    def _describe_frequency(self) -> str:
        if self._first_scenario.frequency_mode != "synthetic":
            return describe_frequency_modes(self.scenarios)
        profile = self.battery.profile
        if profile in CALM_PROFILES:
            return f"Synthetic ({profile}). {CALM_PROFILE_NOTE}"
        return (
            f"Synthetic ({profile}). It is fitted to the real grid, but has no trips of power "
            "plants and no daily or seasonal pattern, which flatters a small battery."
        )


@dataclass(frozen=True)
class AppraisedDecision(Decision):
    """A report's summary of a battery that has an investment appraisal, with returns and risks.

    Attributes:
        revenue_eur_per_year: The median revenue of its first year.
        project_years: The inputs of its scenarios' cash flows, for `compute_cash_flows`.
        stressed_scenarios: The same battery and years on the rough grid. Empty if it was not run.
        low_case: Its loan on the outlook's low case, if it has both.
    """

    battery: AppraisedBattery
    assumptions: Assumptions
    appraisal_name: str
    revenue_eur_per_year: float
    project_years: pl.DataFrame
    stressed_scenarios: pl.DataFrame
    low_case: LoanTest | None

    def figures(self) -> dict[str, Figure]:
        """The battery's headline investment figures, such as NPV, IRR and payback, in order.

        Each is under a key that does not change with its title.
        """
        battery, count = self.battery, len(self.scenarios)
        irr, payback, price = battery.irr_pct, battery.payback_years, battery.break_even_eur_per_mw
        median = "" if count == 1 else " The median."
        revenue_title = "Revenue a year"
        revenue_meaning = f"In its first year, before costs.{median}"
        if battery.strategy == FORESIGHT:
            revenue_title += ", a CEILING"
        if len(scaled := self.scenarios.filter(pl.col("year_share") < 1)):
            revenue_title += ", SCALED"
            hours = scaled.select((pl.col("year_share") * hours_in_year(scaled)).min()).item()
            revenue_meaning += f" Scaled up from only {hours:,.0f} hours."
        irr_meaning = "Internal rate of return: the discount rate at which the NPV is 0."
        if irr is None:
            irr_meaning += f" Here {battery.why_no_irr}."
        price_meaning = "The first year's mean price for an hour of reserve at which the NPV is 0."
        mean_price = self.scenarios["avg_price_eur_per_mw"].median()
        if self.assumptions.outlook:
            mean_price = self.project_years.filter(project_year=1)["mean_price_eur_per_mw"].median()
        if price is None:
            price_meaning += " Here there is none, as when trading alone pays for the battery."
        elif isinstance(mean_price, float):
            price_meaning += f" In the prices used it is {mean_price:.2f}."
        taxed = " after tax and before debt" if self.assumptions.tax_rate else ""
        by_year = ""
        if battery.years > 1:
            each_year = describe_price_years(battery, npv_by_price_year(self.scenarios))
            by_year = f" On each year's prices it is {each_year}."
        low, high = map(format_short_eur, (battery.npv_p10_eur, battery.npv_p90_eur))
        return {
            "size": Figure("Battery", battery.size, "The most that it can deliver, and store."),
            "investment": Figure(
                "Investment", format_eur(battery.investment_eur), "Paid at the start."
            ),
            "revenue": Figure(
                revenue_title, format_eur(self.revenue_eur_per_year), revenue_meaning
            ),
            "npv": Figure(
                "Net present value" if count == 1 else "Net present value, P50",
                format_eur(battery.npv_p50_eur),
                f"NPV: all its cash flows{taxed}, discounted at "
                f"{100 * self.assumptions.discount_rate:g}% "
                f"a year, less the investment.{median}{by_year}",
            ),
            "npv_range": Figure(
                "NPV, P10 to P90",
                f"{low} to {high} EUR",
                "One year was simulated once, so these are the same."
                if count == 1
                else f"The low and the high tenth of its {count:,} simulated years.",
            ),
            "irr": Figure("IRR", "none" if irr is None else f"{irr:.1f}%", irr_meaning),
            "payback": Figure(
                "Payback",
                "never" if payback is None else f"{payback:.1f} years",
                "Until the cash flows have repaid the investment, without interest.",
            ),
            "break_even": Figure(
                "Break-even price",
                "none" if price is None else f"{price:.2f} EUR/MW",
                price_meaning,
            ),
            **(self._debt_figures() if battery.debt_eur else {}),
        }

    def _debt_figures(self) -> dict[str, Figure]:
        battery, irr = self.battery, self.battery.equity_irr_pct
        irr_meaning = "The owners' return, after debt service and tax."
        if irr is None:
            irr_meaning += f" Here {self.scenarios['why_no_equity_irr'].drop_nulls()[0]}."
        figures = {
            "debt": Figure(
                "Debt",
                format_eur(battery.debt_eur),
                f"{battery.debt_eur / battery.investment_eur:.0%} of the investment, drawn at the "
                "start.",
            ),
            "equity_irr": Figure(
                "Equity IRR", "none" if irr is None else f"{irr:.1f}%", irr_meaning
            ),
            "min_dscr": Figure(
                "Lowest DSCR",
                f"{battery.min_dscr:.2f}",
                "Debt service coverage ratio: a year's cash flow over its interest and repayment. "
                "This is the lowest of any year and scenario.",
            ),
        }
        if self.low_case:
            figures["low_case_dscr"] = Figure(
                f"Lowest DSCR in the case {self.low_case.case}",
                f"{self.low_case.min_dscr:.2f}",
                "The same loan, on that case's prices. Under 1, some year cannot pay its debt "
                "service.",
            )
        return figures

    def sensitivities(self) -> list[risk.Sensitivity]:
        """The battery's median NPV with one assumption changed at a time.

        Its NPV on the rough grid frequency profile is included, if that was run.
        """
        found = risk.sensitivities(self.scenarios, self.project_years, self.assumptions)
        if len(self.stressed_scenarios) and self.battery.profile != STRESS_PROFILE:
            eur = sizing.quantile(self.stressed_scenarios, pl.col("npv_eur"), 0.5).item()
            found.append(risk.Sensitivity("A rough grid, as in 2021", eur))
        return found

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
        """A paragraph on how much of the investment's risk the P10 to P90 range of NPV covers."""
        years, seeds = self.battery.years, self.battery.seeds
        text = (
            f"P10 and P90 span {format_count(years, 'price year')} and "
            f"{format_count(seeds, 'seed')}. A seed is one random draw of the grid's frequency, "
            "and seldom moves the NPV much. "
        )
        if years == 1:
            text += "With one price year, they show almost none of the risk."
        else:
            text += "So each price year is shown as if it lasted all of the battery's life."
        if self.stressed_scenarios.is_empty():
            text += f" This appraisal lacks the battery on the rough grid ({STRESS_PROFILE})."
        return text

    def _basis_rows(self) -> Iterator[tuple[str, str]]:
        yield "Costs", self._describe_costs()
        yield from super()._basis_rows()
        spot = energy_prices.describe_energy_prices(self.assumptions, self.scenarios["spot_source"])
        yield from describe_assumptions(self.assumptions, spot)[1:]
        yield "Left out", describe_what_is_left_out(self.assumptions)

    def _describe_costs(self) -> str:
        defaults = Assumptions()
        placeholders: list[str] = []
        given: list[str] = []
        for name, unit in _COST_UNITS.items():
            eur = getattr(self.assumptions, name)
            group = placeholders if eur == getattr(defaults, name) else given
            group.append(f"{eur:,.0f} EUR {unit}")
        if self.assumptions.connection_eur:
            given.append(f"{self.assumptions.connection_eur:,.0f} EUR for the connection")
        groups = {"Placeholders, not quotes": placeholders, "As given": given}
        return " ".join(f"{title}: {', '.join(texts)}." for title, texts in groups.items() if texts)


def _describe_market(market: str) -> str:
    titles = " and ".join(product.title for product in products_in(market))
    return _MARKET_TEXTS.get(market, titles or market)
