"""The report's sections on the decision and its risk."""

import polars as pl

from fcrlab.investment import risk, sizing
from fcrlab.report.appraisals import describe_appraisal, describe_differences
from fcrlab.report.decision import Decision
from fcrlab.report.page import BLUE, GREEN, GREY, INK, RED, Page, format_eur, format_short_eur
from fcrlab.report.report_data import ReportData, with_appraised_figures

_BY_YEAR = ("year", "avg_price_eur_per_mw", "revenue_eur_per_year", "npv_p50_eur", "irr_pct")


def add_decision_section(page: Page, data: ReportData) -> None:
    decision, count = data.decision, len(data.batteries)
    page.heading(f"{decision.size}: {sizing.title(decision.battery)}")
    if decision.assumptions:
        best = f"It ranks first of the {count:,} batteries studied. " * (count > 1)
        page.text(
            f"{decision.introduction()} {best}The figures are those of the appraisal "
            f"{decision.appraisal_name}, which is one set of assumed costs and rates."
        )
        page.figures(decision.figures())
    else:
        best = f"By revenue, it ranks first of the {count:,} batteries studied. " * (count > 1)
        page.text(f"{decision.introduction()} {best}")
        page.warnings(["No costs are counted. `fcrlab invest` adds the investment and its return."])
    page.heading("What the figures rest on")
    page.facts(decision.basis)
    page.notes(data.other_notes())


def add_risk_section(page: Page, decision: Decision) -> None:
    page.heading("The risk")
    page.text(decision.describe_spread())
    years = risk.summarise_by_price_year(decision.scenarios).select(*_BY_YEAR, "payback_years")
    page.table(["price_year", *years.columns[1:]], years.rows())
    base_eur, sensitivities = decision.battery["npv_p50_eur"], decision.sensitivities()
    bars = {
        "type": "bar",
        "orientation": "h",
        "base": base_eur,
        "y": [f"{each.change}: <b>{format_short_eur(each.npv_eur)}</b>" for each in sensitivities],
        "x": [each.npv_eur - base_eur for each in sensitivities],
        "hoverinfo": "y",
        "marker": {"color": [GREEN if each.npv_eur > base_eur else RED for each in sensitivities]},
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
    _add_cash_flow_chart(page, risk.median_cash_flows(decision.scenarios, decision.flows))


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


def compare_appraisals(data: ReportData) -> pl.DataFrame:
    """Each appraisal's NPV of the headline's battery, and its own best one."""
    plain = data.scenarios.select(data.connection.table("scenarios").columns)
    rows: list[dict[str, object]] = []
    for appraisal in data.appraisals:
        own = with_appraised_figures(data.connection, plain, appraisal["invest_id"]).drop_nulls(
            "npv_eur"
        )
        batteries = sizing.summarise_batteries(own)
        same = batteries.filter(**{name: data.best[name] for name in sizing.BATTERY_KEY})
        best = batteries.row(0, named=True)
        differs = describe_differences(appraisal, data.appraisals[0]) or "the same assumptions"
        is_alike = sizing.title(best) == sizing.title(data.best)
        rows.append(
            {
                "appraisal": describe_appraisal(appraisal),
                "against_the_headline": differs if rows else "the headline",
                "scenarios": len(own),
                "npv_of_this_battery_eur": same["npv_p50_eur"].first(),
                "its_best_battery": sizing.size_of(best)
                + f", {sizing.title(best)}" * (not is_alike),
                "npv_of_its_best_eur": best["npv_p50_eur"],
            }
        )
    return pl.DataFrame(rows)


def add_appraisals_section(page: Page, data: ReportData) -> None:
    if len(data.appraisals) > 1:
        page.heading("The appraisals side by side")
        rows = compare_appraisals(data)
        page.table(rows.columns, rows.rows())
