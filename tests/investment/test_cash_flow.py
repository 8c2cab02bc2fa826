"""The cash-flow model: its lines by hand, and what follows when a line is added."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from fcrlab.investment import cash_flow, finance, risk
from fcrlab.investment import returns as returns_module
from fcrlab.investment.assumptions import Assumptions
from fcrlab.investment.cash_flow import Line
from fcrlab.investment.formula import Cell, Formula
from fcrlab.investment.project_years import build_project_years, repeat_year
from fcrlab.investment.simulated_year import SimulatedYear
from fcrlab.investment.sizing import BATTERY_KEY
from fcrlab.nordic.battery.degradation import Degradation
from fcrlab.store.schema import table_definitions

# Losing 10% × √years, it starts its years at 100%, 90%, 85.9% and 82.7%, and so retires after 3.
YEAR = SimulatedYear(
    scenario_id="a",
    power_mw=1,
    energy_mwh=2,
    bid_mw=1,
    revenue_eur=1000,
    eur_by_stream=np.array([1000.0, 0, 0, 0, 0, 0, 0, 0]),
    net_energy_cost_eur=100,
    charged_mwh=50,
    discharged_mwh=45,
    trading_only_eur=0,
    avg_price_eur_per_mw=20,
    degradation=Degradation(0.06, 0.04, 300),
    year_share=1,
    operated_share=1,
    shares_at_soh=lambda soh: (1, 1) if soh > 0.89 else (0.5, 0.8),
)
ASSUMPTIONS = Assumptions(
    cost_eur_per_mw=500,
    cost_eur_per_mwh=250,
    fixed_eur_per_year=50,
    price_trend=-0.1,
    end_of_life_capacity=0.85,
    discount_rate=0.1,
)
# Half of the profit, once all earlier losses are made good. It is far from linear in the price.
TAX = (
    ("profit", "market_revenue_eur - energy_and_tariff_eur - opex_eur - capex_eur", None),
    ("profit_so_far", "max(running_sum(profit), 0)", None),
    ("tax_eur", "0.5 * min(max(profit, 0), running_max(profit_so_far))", "other_cost_eur"),
)


def earning(eur):
    return YEAR._replace(
        scenario_id=str(eur), revenue_eur=eur, eur_by_stream=YEAR.eur_by_stream * eur / 1000
    )


def project_years(simulated, assumptions):
    lives = [repeat_year(year, assumptions) for year in simulated]
    return build_project_years(simulated, lives, [None] * len(lives))


def appraise_years(simulated, assumptions):
    return returns_module.appraise_years(
        simulated, project_years(simulated, assumptions), assumptions
    )


def add_lines(monkeypatch, *lines):
    added = (Line(name, name, "EUR", Formula(text), total) for name, text, total in lines)
    monkeypatch.setattr(cash_flow, "LINES", (*cash_flow.LINES, *added))


def test_cash_flows_by_hand():
    returns, flows = appraise_years([YEAR], ASSUMPTIONS)
    assert flows["cash_flow_eur"].to_list() == pytest.approx([-1000, 850, 750, 548])
    assert flows.select("capex_eur", "opex_eur", "other_cost_eur").rows() == [
        (1000, 0, 1000),
        *[(0, 50, 50)] * 3,
    ]
    break_even = earning(1000 * returns["break_even_eur_per_mw"][0] / 20)
    assert appraise_years([break_even], ASSUMPTIONS)[0]["npv_eur"][0] == pytest.approx(0, abs=1e-9)


def test_every_line_and_assumption_has_a_column():
    def columns(table):
        return {column.name for column in table_definitions()[table].columns}

    assert columns("investment_cash_flows") >= set(appraise_years([YEAR], ASSUMPTIONS)[1].columns)
    assert columns("investments") >= Assumptions().model_dump().keys()


def test_a_line_that_is_not_linear_reaches_break_even_and_the_sensitivities(monkeypatch):
    add_lines(monkeypatch, *TAX)
    simulated = [earning(eur) for eur in (1e3, 3.0, 9e6)]
    returns, flows = appraise_years(simulated, ASSUMPTIONS)
    assert flows["cash_flow_eur"][:4].to_list() == pytest.approx([-1000, 850, 450, 274])
    at_break_even = [
        earning(year.revenue_eur * price / 20)._replace(scenario_id=year.scenario_id)
        for year, price in zip(simulated, returns["break_even_eur_per_mw"], strict=True)
    ]
    npvs_eur = appraise_years(at_break_even, ASSUMPTIONS)[0]["npv_eur"]
    assert npvs_eur.to_list() == pytest.approx([0] * 3, abs=1e-5)

    scenario = pl.DataFrame({"year": [2024]}).with_columns(**dict.fromkeys(BATTERY_KEY, 1))
    years = project_years([YEAR], ASSUMPTIONS)
    found = dict(risk.sensitivities(scenario, years, ASSUMPTIONS))
    lower = appraise_years([earning(800)], ASSUMPTIONS)[0]
    dearer = ASSUMPTIONS.model_copy(update={"cost_eur_per_mw": 600, "cost_eur_per_mwh": 300})
    assert [found["Prices 20% lower"], found["Investment 20% higher"]] == pytest.approx(
        [lower["npv_eur"][0], appraise_years([YEAR], dearer)[0]["npv_eur"][0]]
    )


def test_there_is_no_break_even_price_without_revenue_or_above_a_floor(monkeypatch):
    idle = [earning(0), earning(-5)]
    idle.append(YEAR._replace(avg_price_eur_per_mw=None))
    assert appraise_years(idle, ASSUMPTIONS)[0]["break_even_eur_per_mw"].to_list() == [None] * 3
    floor = "max(900 - market_revenue_eur, 0) * is_operating"
    add_lines(monkeypatch, ("floor_eur", floor, "revenue_eur"))
    assert appraise_years([YEAR], ASSUMPTIONS)[0]["break_even_eur_per_mw"][0] is None


def test_a_column_takes_the_place_of_a_parameter():
    years = project_years([YEAR], ASSUMPTIONS)
    years = years.with_columns(revenue_level=pl.Series([1.0, 1.0, 0.5, 0.0]))
    flows = cash_flow.compute_cash_flows(years, cash_flow.parameters_of(ASSUMPTIONS))
    assert flows["revenue_eur"].to_list() == pytest.approx([0, 1000, 450, 0])


def test_project_years_are_restored_from_rows_that_lack_the_base_amounts():
    years, flows = project_years([YEAR], ASSUMPTIONS), appraise_years([YEAR], ASSUMPTIONS)[1]
    released = flows.reverse().with_columns(pl.col("^base_.*$", "^.*charged_mwh$") * None)
    scenario = years.slice(1, 1).select(
        "scenario_id",
        "power_mw",
        "energy_mwh",
        pl.col("^base_.*$").name.map(lambda name: name[5:]),
        revenue_eur=1000,
    )
    restored = cash_flow.restore_project_years(released, scenario, ASSUMPTIONS)
    amounts = [*cash_flow.STREAM_DRIVERS.values(), "base_energy_cost_eur"]
    assert_frame_equal(restored.select(amounts), years.select(amounts))


def test_roots_of_curves_kinks_and_plateaus():
    def function(x):
        return np.array(
            [x[0] ** 3 - 8, max(x[1], 100 * x[1] - 990) - 20, max(x[2], 1), x[3] - 1, x[4] + 7]
        )

    roots = finance.find_rising_roots(function, np.ones(5))
    assert roots.tolist() == pytest.approx([2, 10.1, np.nan, 1, -7], rel=1e-10, nan_ok=True)


def test_a_formula_keeps_pythons_order_in_a_spreadsheet():
    formula = Formula("-a ** 2 - max(running_sum(a) - 1, 0) / (2 * a)")
    text = formula.to_spreadsheet({"a": Cell("C9", "C$7:C9")})
    assert text == "=(-(C9^2))-(MAX(SUM(C$7:C9)-1,0)/(2*C9))"
    rows = pl.DataFrame({"scenario_id": [*"xxy"], "a": [1.0, 2.0, 3.0]})
    values = rows.select(formula.to_polars({"a": pl.col("a")})).to_series()
    assert values.to_list() == pytest.approx([-1, -4.5, -9 - 1 / 3])
    with pytest.raises(ValueError, match="cannot have a % 2"):
        Formula("a % 2").to_polars({"a": pl.col("a")})
