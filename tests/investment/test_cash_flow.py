"""The cash-flow model: its lines by hand, and what follows when a line is added."""

import numpy as np
import numpy_financial as npf
import polars as pl
import pytest
from helpers import examples
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from fcrlab.investment import cash_flow, finance, risk
from fcrlab.investment import returns as returns_module
from fcrlab.investment.assumptions import Assumptions
from fcrlab.investment.formula import Cell, Formula
from fcrlab.investment.lines import STREAM_LINES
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
TAXED = ASSUMPTIONS.model_copy(update={"tax_rate": 0.5, "depreciation_years": 1})


def earning(eur):
    return YEAR._replace(
        scenario_id=str(eur), revenue_eur=eur, eur_by_stream=YEAR.eur_by_stream * eur / 1000
    )


def project_years(simulated, assumptions):
    lives = [repeat_year(year, assumptions) for year in simulated]
    return build_project_years(simulated, lives, [None] * len(lives))


def appraise_years(simulated, assumptions, batteries=None):
    numbers = np.array(range(len(simulated)) if batteries is None else batteries)
    years = project_years(simulated, assumptions)
    return returns_module.appraise_years(simulated, years, numbers, assumptions)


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


def test_tax_reaches_break_even_and_the_sensitivities():
    simulated = [earning(eur) for eur in (1e3, 3.0, 9e6)]
    returns, flows = appraise_years(simulated, TAXED)
    assert flows["cash_flow_eur"][:4].to_list() == pytest.approx([-1000, 850, 450, 274])
    at_break_even = [
        earning(year.revenue_eur * price / 20)._replace(scenario_id=year.scenario_id)
        for year, price in zip(simulated, returns["break_even_eur_per_mw"], strict=True)
    ]
    npvs_eur = appraise_years(at_break_even, TAXED)[0]["npv_eur"]
    assert npvs_eur.to_list() == pytest.approx([0] * 3, abs=1e-5)

    scenario = pl.DataFrame({"year": [2024]}).with_columns(**dict.fromkeys(BATTERY_KEY, 1))
    years = project_years([YEAR], TAXED)
    found = dict(risk.sensitivities(scenario, years, TAXED))
    lower = appraise_years([earning(800)], TAXED)[0]
    dearer = TAXED.model_copy(update={"cost_eur_per_mw": 600, "cost_eur_per_mwh": 300})
    assert [found["Revenue 20% lower"], found["Capex 20% higher"]] == pytest.approx(
        [lower["npv_eur"][0], appraise_years([YEAR], dearer)[0]["npv_eur"][0]]
    )


def test_there_is_no_break_even_price_without_revenue_or_above_a_floor():
    idle = [earning(0), earning(-5)]
    idle.append(YEAR._replace(avg_price_eur_per_mw=None))
    assert appraise_years(idle, ASSUMPTIONS)[0]["break_even_eur_per_mw"].to_list() == [None] * 3
    guaranteed = ASSUMPTIONS.model_copy(update={"floor_eur_per_mw_year": 900})
    assert appraise_years([YEAR], guaranteed)[0]["break_even_eur_per_mw"][0] is None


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
    amounts = [*STREAM_LINES.values(), "base_energy_cost_eur"]
    assert_frame_equal(restored.select(amounts), years.select(amounts))


def test_roots_of_curves_kinks_and_plateaus():
    def function(x):
        return np.array(
            [x[0] ** 3 - 8, max(x[1], 100 * x[1] - 990) - 20, max(x[2], 1), x[3] - 1, x[4] + 7]
        )

    roots = finance.find_rising_roots(function, np.ones(5))
    assert roots.tolist() == pytest.approx([2, 10.1, np.nan, 1, -7], rel=1e-10, nan_ok=True)


def test_a_formula_keeps_pythons_order_in_a_spreadsheet():
    formula = Formula("a - (previous(a) - 1) - a ** 2 / (2 * a) if a > 1 else sum_of_last(a, 2)")
    cells = {"a": Cell("D9", "C9", "$C9:D9"), "project_year": Cell("D3", "C3", "$C3:D3")}
    assert (
        formula.to_spreadsheet(cells)
        == '=IF(D9>1,D9-(C9-1)-((D9^2)/(2*D9)),SUMIF($C3:D3,">"&(D3-2),$C9:D9))'
    )
    assert formula.evaluate({"a": np.array([[4.0], [2], [1]])}).ravel().tolist() == [3, -2, 3]
    with pytest.raises(ValueError, match="cannot have a % 2"):
        Formula("a % 2").evaluate({"a": 1.0})


def test_augmentation_on_a_suppliers_curve_by_hand():
    """Year 3 buys 20% of 2 MWh at 100 EUR and an index of 1.21. The new cells then lose 10%."""
    terms = {"soh_curve": "100,90,80,80", "lifetime_years": 5, "end_of_life_capacity": 0.5}
    terms |= {
        "augment_years": 3,
        "augment_eur_per_mwh": 100,
        "inflation": 0.1,
        "depreciation_years": 4,
    }
    flows = appraise_years([YEAR], Assumptions(cost_eur_per_mw=400, cost_eur_per_mwh=0, **terms))[1]
    assert flows["capacity_pct"].to_list() == pytest.approx([100, 100, 90, 100, 98, 96])
    assert flows["augmentation_eur"].to_list() == pytest.approx([0, 0, 0, 48.4, 0, 0])
    extra_eur = 48.4 / 3
    assert flows["depreciation_eur"].to_list() == pytest.approx(
        [0, 100, 100, 100 + extra_eur, 100 + extra_eur, extra_eur]
    )


def test_new_cells_age_from_their_own_start_in_the_cell_model():
    flows = appraise_years([YEAR], Assumptions(lifetime_years=3, augment_years=2))[1]
    assert flows["capacity_pct"][3] == pytest.approx(100 * (1 - 0.1 * 2**0.5 + 0.1 * 0.9))


def test_a_battery_has_one_loan_sized_on_its_worst_scenario_and_shortest_life():
    lasting = earning(2000)._replace(degradation=Degradation(0, 0, 0))
    terms = ASSUMPTIONS.model_copy(
        update={"dscr": 2.0, "interest_rate": 0.0, "cost_eur_per_mw": 5000}
    )
    returns, _ = appraise_years(
        [lasting, YEAR, lasting._replace(scenario_id="c")], terms, [0, 0, 2]
    )
    assert returns["debt_eur"][:2].to_list() == pytest.approx([(850 + 750 + 548) / 2] * 2)
    assert returns["min_dscr"][:2].to_list() == pytest.approx([1850 / 425, 2])
    assert returns["debt_eur"][2] == pytest.approx(5500)


def test_closing_before_the_losses_by_hand():
    terms = ASSUMPTIONS.model_copy(update={"fixed_eur_per_year": 700})
    row = appraise_years([YEAR], terms)[0].row(0, named=True)
    assert (row["losing_years"], row["npv_if_closed_eur"]) == pytest.approx(
        (1, -1000 + 200 / 1.1 + 100 / 1.21)
    )


shares = st.floats(0, 0.9)
TERMS = st.fixed_dictionaries(
    {
        "cost_eur_per_mw": st.floats(1, 5000),
        "cost_eur_per_mwh": st.just(250),
        "fixed_eur_per_year": st.floats(0, 900),
        "end_of_life_capacity": st.sampled_from([0.5, 0.8]),
        "price_trend": st.floats(-0.3, 0.3),
        "inflation": st.floats(0, 0.1),
        "interest_rate": st.floats(0, 0.2),
        "uptime": st.floats(0.5, 1),
        "dscr": st.none() | st.floats(1, 3),
        "augment_years": st.lists(st.integers(2, 15), max_size=2),
        "floor_eur_per_mw_year": st.floats(0, 2000),
        **dict.fromkeys(("tax_rate", "gearing", "upside_share", "optimiser_share"), shares),
        **dict.fromkeys(
            ("lifetime_years", "debt_years", "depreciation_years", "contract_years"),
            st.integers(1, 20),
        ),
    }
)


@examples(200)
@given(TERMS, st.lists(st.integers(-200, 3000), min_size=1, max_size=3, unique=True))
def test_what_must_hold_on_any_terms(given_terms, revenues_eur):
    terms = Assumptions(**given_terms)
    simulated = [
        earning(eur)._replace(degradation=Degradation(0.06, 0.02 * index, 300))
        for index, eur in enumerate(revenues_eur)
    ]
    returns, all_flows = appraise_years(simulated, terms, [0] * len(simulated))
    assert returns["debt_eur"].n_unique() == 1
    for row, flows in zip(returns.to_dicts(), all_flows.partition_by("scenario_id"), strict=True):
        debt_eur = row["debt_eur"]
        assert 0 <= debt_eur <= row["investment_eur"] * (terms.gearing or 1) + 1e-6
        assert flows["repayment_eur"].sum() == pytest.approx(debt_eur, abs=1e-6)
        assert npf.npv(terms.interest_rate, flows["debt_service_eur"]) == pytest.approx(
            debt_eur, abs=1e-6
        )
        assert (
            flows["debt_balance_eur"][min(terms.debt_years, row["life_years"]) :].abs().max() < 1e-6
        )

        assert flows["tax_eur"].min() >= 0 and flows["equity_tax_eur"].min() >= 0
        highest_profit_eur = flows["profit_eur"].cum_sum().max()
        assert flows["tax_eur"].sum() == pytest.approx(
            terms.tax_rate * highest_profit_eur, abs=1e-6
        )
        invested_eur = flows["capex_eur"].sum() + flows["augmentation_eur"].sum()
        assert flows["depreciation_eur"].sum() == pytest.approx(invested_eur)

        guarantee_eur = terms.floor_eur_per_mw_year * terms.uptime
        assert flows["income_eur"][1 : terms.contract_years + 1].min() >= guarantee_eur - 1e-9
        totals_eur = flows["revenue_eur"] - flows["energy_cost_eur"] - flows["other_cost_eur"]
        assert flows["cash_flow_eur"].to_list() == pytest.approx(totals_eur.to_list(), abs=1e-9)
        if row["irr_pct"] is not None and abs(row["npv_eur"]) > 1e-6:
            assert (row["irr_pct"] > 100 * terms.discount_rate) == (row["npv_eur"] > 0)
