"""The report's first screen: what to build, what it returns, and what could make that wrong."""

from collections.abc import Iterator

from fcrlab.formatting import format_count
from fcrlab.investment import sizing
from fcrlab.investment.battery import AppraisedBattery
from fcrlab.investment.description import describe_contract
from fcrlab.investment.example_study import is_example_outlook
from fcrlab.investment.lines import STREAM_LINES
from fcrlab.investment.price_years import npv_by_price_year
from fcrlab.investment.risk import GRID_FEE, HIGHER_CAPEX, LOWER_CAPEX
from fcrlab.nordic.frequency.profiles import CALM_PROFILE_NOTE, CALM_PROFILES
from fcrlab.nordic.planning.config import FORESIGHT
from fcrlab.nordic.prices.areas import SAMPLE
from fcrlab.nordic.study.market_share import LARGE_SHARE
from fcrlab.nordic.study.unfinished import UNFINISHED_CODE
from fcrlab.notes import unmerge_notes
from fcrlab.report.decision import AppraisedDecision
from fcrlab.report.outlook_cases import find_upside
from fcrlab.report.page import Page, format_eur
from fcrlab.report.report_data import UNAPPRAISED_SIZES_CODE, ReportData

# Notes of these kinds could change the decision, so they stand here and not among the details.
_MAIN_RISK_CODES = frozenset(
    {
        *("best-on-edge", "one-size", "simple-rules-bias", "no-market-cap-bias"),
        *("last-years-lose-money", "debt-not-covered", "no-equity", "no-debt-capacity"),
        "implausibly-low-cost",
    }
)
# The notes, by code, and the facts, by label, that the list of risks has in some form.
GIVEN_AS_RISKS = _MAIN_RISK_CODES | {
    *("price-impact-assumed", "loan-fails-in-other-case", "Market share")
}
_LARGE_SHARE_OF_REVENUE = 0.5
# The heading and the list of risks give these.
_FIGURES_IN_WORDS = ("size", "npv_range", "break_even", "low_case_dscr")


def add_recommendation(page: Page, data: ReportData) -> None:
    """Add the report's opening: the best battery, the critical warnings, and its returns."""
    decision = data.decision
    if not isinstance(decision, AppraisedDecision):
        page.heading(f"Highest revenue: {_name_battery(data)}")
        page.warnings(data.alerts)
        page.warnings(["No costs are counted, so this does not say which battery to build."])
        page.text(f"{decision.introduce()} {_describe_rank(data)}")
        return
    page.heading(describe_recommendation(data))
    page.warnings(data.alerts)
    text = f"{decision.introduce()} {_describe_rank(data)}"
    if contract := describe_contract(decision.assumptions):
        text += f" It has {contract}."
    if data.appraisal and data.appraisal.is_named:
        text += f" The figures are those of the appraisal {data.appraisal.name}."
    page.text(text)
    figures = decision.figures()
    # Under a contract, the market revenue is not what the owner gets.
    left_out = (*_FIGURES_IN_WORDS, "revenue") if "income" in figures else _FIGURES_IN_WORDS
    page.figures(figure for key, figure in figures.items() if key not in left_out)
    page.caption("What could make this wrong")
    notes = [note for note in data.other_notes() if note.code in _MAIN_RISK_CODES]
    page.notes([*_describe_price_risks(decision), *_describe_other_risks(decision), *notes])


def describe_recommendation(data: ReportData) -> str:
    """One line on whether to build the best appraised battery.

    It recommends nothing on made-up prices or an unfinished study, nor where a positive NPV is
    in doubt for a reason that the analyst can remove.
    """
    decision = data.decision
    assert isinstance(decision, AppraisedDecision)
    battery, name = decision.battery, _name_battery(data)
    if _is_incomplete(data):
        return f"No recommendation yet: the best so far is {name}"
    verdict = f"build {name}" if battery.npv_p50_eur > 0 else f"do not build {name}"
    if battery.source == SAMPLE:
        return f"Example on made-up prices: {verdict}"
    if decision.cases and is_example_outlook(decision.cases[0].outlook, decision.cases[0].name):
        return f"Example on a made-up outlook: {verdict}"
    if battery.npv_p50_eur > 0 and (doubt := next(_find_doubts(decision), None)):
        return f"No recommendation: {name} pays, but {doubt}"
    return f"Recommendation: {verdict}"


def _find_doubts(decision: AppraisedDecision) -> Iterator[str]:
    battery, scenarios = decision.battery, decision.scenarios
    if battery.strategy == FORESIGHT:
        yield "with perfect foresight"
    if battery.rules == "simple":
        yield "it sells more than the grid operators allow"
    if (battery.market_share_pct or 0) > 100 * LARGE_SHARE and not battery.parameters[
        "price_impact"
    ]:
        yield "its own effect on prices is left out"
    if battery.profile in CALM_PROFILES:
        yield "on a grid that is calmer than the real one"
    if scenarios["year_share"].lt(1).any():
        yield "on part of a year's prices"
    year, npv_eur = npv_by_price_year(scenarios).select("year", "npv_eur").row(-1)
    if npv_eur < 0:
        yield f"not on the latest prices, those of {year}"


def _name_battery(data: ReportData) -> str:
    best = data.best
    return f"a {best.duration_hours:.3g}-hour battery of {best.size} in {best.area}"


def _is_incomplete(data: ReportData) -> bool:
    codes = {note.code for note in unmerge_notes(data.alerts)}
    return not codes.isdisjoint({UNFINISHED_CODE, UNAPPRAISED_SIZES_CODE})


def _describe_rank(data: ReportData) -> str:
    """Sizes are ranked only against those that are run in the same way."""
    sizes = data.batteries.filter(sizing.has_values(data.best.case))
    sentences = []
    if len(sizes) > 1:
        measure = "net present value (NPV)" if data.appraisal else "revenue"
        which = "that are done so far" if _is_incomplete(data) else "studied"
        sentences.append(f"It has the highest {measure} of the {len(sizes):,} sizes {which}.")
        if data.appraisal:
            second = AppraisedBattery.from_row(sizes.row(1, named=True))
            sentences.append(
                f"The next is {second.size}, with an NPV of {format_eur(second.npv_p50_eur)}."
            )
    if others := len(data.batteries) - len(sizes):
        count = format_count(others, "battery", "batteries")
        sentences.append(f"The details also have {count} in another zone or on other settings.")
    return " ".join(sentences)


def _describe_price_risks(decision: AppraisedDecision) -> Iterator[str]:
    battery, terms = decision.battery, decision.assumptions
    if battery.npv_p50_eur <= 0 and (high := find_upside(decision.cases)):
        npv = format_eur(high.battery.npv_p50_eur)
        yield f"In the {high.name} case of the price outlook, the NPV is {npv}."
    elif low := decision.downside:
        text = (
            f"In the {low.name} case of the price outlook, the NPV is "
            f"{format_eur(low.battery.npv_p50_eur)}"
        )
        if (dscr := low.proposed_loan_dscr) is not None:
            text += f", and the lowest DSCR of the same loan is {dscr:.2f}"
            if dscr < 1:
                text += ", so the debt cannot be served"
        yield f"{text}."
    elif terms.outlook and battery.npv_p50_eur > 0:
        yield "No case of the price outlook is worse than this one, so it shows no downside."
    elif not terms.outlook:
        trend = f", changing by {100 * terms.price_trend:+g}% a year" if terms.price_trend else ""
        yield f"Past prices are assumed to last for all the battery's life{trend}."
    if battery.years > 1:
        yield f"The NPV is a median of price years. It is {decision.describe_price_years()}."
    price, mean_price = battery.break_even_eur_per_mw, decision.first_year_mean_price_eur_per_mw
    if price is not None and mean_price:
        change = price / mean_price - 1
        yield (
            f"The NPV is 0 if reserve prices are {abs(change):.0%} "
            f"{'lower' if change < 0 else 'higher'} in every year. That break-even price is "
            f"{price:.2f} EUR/MW an hour in year 1, where {mean_price:.2f} is assumed."
        )
    elif price is None:
        yield "There is no break-even price: no price of reserves brings the NPV to 0."


def _describe_concentration(decision: AppraisedDecision) -> Iterator[str]:
    first_year, terms = decision.median_cash_flows.row(1, named=True), decision.assumptions
    if terms.has_contract and terms.contract_share:
        if first_year["income_eur"] > 0:
            share = min(first_year["contract_income_eur"] / first_year["income_eur"], 1)
            yield (
                f"{share:.0%} of the income in year 1 is under the contract. Its counterparty is "
                "assumed to pay in full."
            )
    elif decision.battery.is_planned and first_year["base_revenue_eur"] > 0:
        incomes_eur = {
            s: max(first_year[line], 0) for s, line in STREAM_LINES.items() if s.sign > 0
        }
        largest = max(incomes_eur, key=incomes_eur.__getitem__)
        if (share := incomes_eur[largest] / sum(incomes_eur.values())) > _LARGE_SHARE_OF_REVENUE:
            yield f"{share:.0%} of the income in year 1 is from one source: {largest.title}."


def _describe_cost_risks(decision: AppraisedDecision) -> str:
    """The changes of capex and grid fee that work against the recommendation."""
    npv_eur, npvs_eur = decision.battery.npv_p50_eur, dict(decision.sensitivities)
    pays = npv_eur > 0
    capex = HIGHER_CAPEX if pays else LOWER_CAPEX
    sentences = [f"With {capex.lower()}, the NPV is {format_eur(npvs_eur[capex])}."]
    for change, eur in npvs_eur.items():
        if change.startswith(GRID_FEE) and (eur < npv_eur) == pays:
            fee = change.removeprefix(GRID_FEE).strip()
            sentences.append(f"With a grid fee of {fee}, it is {format_eur(eur)}.")
    if decision.has_placeholder_capex:
        sentences.insert(0, "The capex is a placeholder, and not a quote.")
    return " ".join(sentences)


def _describe_other_risks(decision: AppraisedDecision) -> Iterator[str]:
    yield from _describe_concentration(decision)
    yield _describe_cost_risks(decision)
    if text := decision.describe_market_share():
        yield text
    if decision.battery.profile in CALM_PROFILES:
        yield CALM_PROFILE_NOTE
