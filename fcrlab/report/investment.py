"""The report's sections on the decision and its risk."""

import polars as pl

from fcrlab.investment import finance, risk, sizing
from fcrlab.investment.battery import AppraisedBattery
from fcrlab.investment.lines import PROJECT_LINES
from fcrlab.investment.sizing import has_values
from fcrlab.report.appraisals import describe_differences
from fcrlab.report.decision import AppraisedDecision
from fcrlab.report.page import BLUE, GREEN, GREY, INK, RED, Page, format_eur, format_short_eur
from fcrlab.report.report_data import ReportData, with_appraised_figures

_BY_YEAR = ("year", "avg_price_eur_per_mw", "revenue_eur_per_year", "npv_p50_eur", "irr_pct")


def add_decision_section(page: Page, data: ReportData) -> None:
    """Add the report's section on the best battery: its headline figures, and what they rest on."""
    decision, count = data.decision, len(data.batteries)
    page.heading(f"{decision.battery.size}: {decision.battery.title}")
    text = decision.introduce()
    if isinstance(decision, AppraisedDecision):
        if count > 1:
            text += f" It ranks first of the {count:,} batteries studied."
        page.text(
            f"{text} The figures are those of the appraisal {decision.appraisal_name}, which is "
            "one set of assumed costs and rates."
        )
        page.figures(decision.figures().values())
    else:
        if count > 1:
            text += f" By revenue, it ranks first of the {count:,} batteries studied."
        page.text(text)
        page.warnings(["No costs are counted. `fcrlab invest` adds the investment and its return."])
    add_basis_section(page, data)


def add_basis_section(page: Page, data: ReportData) -> None:
    """Add the report's section on what the best battery's figures rest on, with minor notes."""
    page.heading("What the figures rest on")
    page.facts(data.decision.basis)
    page.notes(data.other_notes())


def add_risk_section(page: Page, decision: AppraisedDecision) -> None:
    """Add the report's section on investment risk: price years, sensitivities and cash flow."""
    page.heading("The risk")
    page.text(decision.describe_spread())
    years = risk.summarise_by_price_year(decision.scenarios).select(*_BY_YEAR, "payback_years")
    page.table(["price_year", *years.columns[1:]], years.rows())
    base_eur, changes = decision.battery.npv_p50_eur, decision.sensitivities()
    bars = {
        "type": "bar",
        "orientation": "h",
        "base": base_eur,
        "y": [f"{change}: <b>{format_short_eur(eur)}</b>" for change, eur in changes],
        "x": [eur - base_eur for _, eur in changes],
        "hoverinfo": "y",
        "marker": {"color": [GREEN if eur > base_eur else RED for _, eur in changes]},
    }
    line = {"type": "line", "yref": "paper", "y0": 0, "y1": 1, "x0": base_eur, "x1": base_eur}
    page.chart(
        f"The NPV if one thing changes, from {format_eur(base_eur)}",
        [bars],
        "EUR",
        xaxis={"zerolinecolor": GREY},
        yaxis={"autorange": "reversed", "dtick": 1, "ticklabelstandoff": 6},
        shapes=[line | {"line": {"color": INK, "width": 1}}],
    )
    flows = decision.median_cash_flows
    _add_cash_flow_chart(page, flows)
    _add_line_table(page, flows, decision.assumptions.discount_rate)
    if decision.battery.debt_eur:
        _add_debt_table(page, flows)


def _add_cash_flow_chart(page: Page, flows: pl.DataFrame) -> None:
    years, eur = flows["project_year"], flows["cash_flow_eur"]
    bids = [
        f"{round(mw, 2):g} MW bid, {pct:.0f}% capacity"
        for mw, pct in flows.select("bid_mw", "capacity_pct").rows()
    ]
    bars = {"type": "bar", "name": "Each year", "hovertext": bids, "marker": {"color": BLUE}}
    line = {"name": "Running sum, not discounted", "line": {"color": GREY}}
    traces = [bars | {"x": years, "y": eur}, line | {"x": years, "y": eur.cum_sum()}]
    page.chart("Cash flow as the battery ages", traces, "Project year", "EUR")


def _add_line_table(page: Page, flows: pl.DataFrame, discount_rate: float) -> None:
    """What each line adds to the cash flow, and so to the NPV."""
    amounts = {
        line.label: line.sign * flows[line.name]
        for line in PROJECT_LINES
        if line.sign and flows[line.name].ne(0).any()
    }
    amounts["Cash flow"] = flows["cash_flow_eur"]
    page.table(
        ("line", "over_its_life_eur", "present_value_eur"),
        [
            (label, float(eur.sum()), finance.npv_eur(eur.to_numpy(), discount_rate))
            for label, eur in amounts.items()
        ],
    )


def _add_debt_table(page: Page, flows: pl.DataFrame) -> None:
    page.text("The debt by year, in the scenario with the median NPV.")
    service_eur = pl.col("debt_service_eur")
    rows = flows.filter(pl.col("project_year") > 0).select(
        *("project_year", "ebitda_eur", "tax_eur", "cash_flow_eur", service_eur),
        dscr=pl.when(service_eur > 0).then(pl.col("cash_flow_eur") / service_eur),
        debt_left_eur=pl.col("debt_balance_eur").round(2),
        equity_cash_flow_eur="equity_cash_flow_eur",
    )
    page.table(rows.columns, rows.rows())


def compare_appraisals(data: ReportData) -> pl.DataFrame:
    """A table that compares the report's investment appraisals, with a row for each.

    A row has the appraisal's NPV for the report's headline battery, and its own best battery.
    """
    unappraised = data.scenarios.select(data.connection.table("scenarios").columns)
    rows: list[dict[str, object]] = []
    for appraisal in data.appraisals:
        scenarios = with_appraised_figures(data.connection, unappraised, appraisal.invest_id)
        scenarios = scenarios.drop_nulls("npv_eur")
        batteries = sizing.summarise_batteries(scenarios)
        headline = batteries.filter(has_values(data.best.parameters))
        best = AppraisedBattery.from_row(batteries.row(0, named=True))
        best_name = best.size if best.title == data.best.title else f"{best.size}, {best.title}"
        differences = describe_differences(appraisal, data.appraisals[0])
        rows.append(
            {
                "appraisal": appraisal.name,
                "against_the_headline": differences if rows else "the headline",
                "scenarios": len(scenarios),
                "npv_of_this_battery_eur": headline["npv_p50_eur"].first(),
                "its_best_battery": best_name,
                "npv_of_its_best_eur": best.npv_p50_eur,
            }
        )
    return pl.DataFrame(rows)


def add_appraisals_section(page: Page, data: ReportData) -> None:
    """Add a report table that compares the investment appraisals, if there are several."""
    if len(data.appraisals) > 1:
        page.heading("The appraisals side by side")
        rows = compare_appraisals(data)
        page.table(rows.columns, rows.rows())
