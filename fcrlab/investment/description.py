"""An appraisal's assumptions in words, for the terminal, the report and the workbook."""

from collections.abc import Iterator
from pathlib import PurePath

from fcrlab.investment.assumptions import Assumptions
from fcrlab.nordic.study.setting_names import describe_setting_name, describe_with_unit
from fcrlab.options.model import declared_options


def describe_assumptions(terms: Assumptions, energy_prices: str) -> list[tuple[str, str]]:
    """The investment assumptions as pairs of a label and a text, costs first.

    `energy_prices` says in words which prices the battery's energy was valued at.
    """
    capex = f"{terms.cost_eur_per_mw:,.0f} EUR/MW + {terms.cost_eur_per_mwh:,.0f} EUR/MWh"
    if terms.connection_eur:
        capex += f" + {terms.connection_eur:,.0f} EUR for the connection"
    tariff = f"a grid tariff of {terms.tariff_eur_per_mwh:g} EUR for each MWh charged"
    if terms.export_tariff_eur_per_mwh:
        tariff += f" and {terms.export_tariff_eur_per_mwh:g} for each discharged"
    elif not terms.tariff_eur_per_mwh:
        tariff = "no grid tariff"
    rows = [
        ("Costs", f"capex {capex}; fixed cost {terms.fixed_eur_per_year:,.0f} EUR a year"),
        ("Running costs", "; ".join(_describe_running_costs(terms))),
        ("Life", _describe_life(terms)),
        ("Rates", _describe_money(terms)),
        ("Energy", f"{energy_prices}, and {tariff}"),
        ("Contract", describe_contract(terms)),
        ("Tax", _describe_tax(terms)),
        ("Debt", _describe_debt(terms)),
    ]
    return [(label, text) for label, text in rows if text]


def describe_what_is_left_out(terms: Assumptions) -> str:
    """What a full financial model has, but these assumptions leave out."""
    has = {"tax": terms.tax_rate, "debt": terms.has_debt, "inflation": terms.inflation}
    names = [name for name, is_there in has.items() if not is_there]
    return ", ".join([*names, "working capital, and any value or cost at the end of its life"])


def _describe_running_costs(terms: Assumptions) -> Iterator[str]:
    given = terms.values_for_id()
    for name, spec in declared_options(type(terms)).items():
        if name in given and spec.option.group == "Running costs":
            yield f"{describe_setting_name(name)} {describe_with_unit(name, given[name])}"


def _describe_life(terms: Assumptions) -> str:
    model = "on the supplier's curve" if terms.soh_curve else f"at {terms.temperature_c:g} °C"
    end = _percent(terms.end_of_life_capacity)
    text = f"{terms.lifetime_years} years {model}, or down to {end} state of health"
    if terms.augment_years:
        eur = (
            terms.cost_eur_per_mwh
            if terms.augment_eur_per_mwh is None
            else terms.augment_eur_per_mwh
        )
        years = " and ".join(map(str, sorted(terms.augment_years)))
        text += f"; augmented in year {years}, at {eur:,.0f} EUR/MWh"
    return text


def _describe_money(terms: Assumptions) -> str:
    rate = f"discounted at {_percent(terms.discount_rate)}"
    prices = f"prices change {100 * terms.price_trend:+g}% a year"
    if terms.outlook:
        case = f"the {terms.outlook_case} case of " if terms.outlook_case else ""
        prices = f"prices follow {case}{PurePath(terms.outlook).name}, from {terms.start_year}"
    if terms.inflation:
        return (
            f"{rate} nominal, with {_percent(terms.inflation)} inflation; in real terms, {prices}"
        )
    return f"{rate}; {prices}"


def describe_contract(terms: Assumptions) -> str:
    """The toll or the floor in words, or empty text if there is neither."""
    extent = f"on {_percent(terms.contract_share)} of the battery for {terms.contract_years} years"
    if terms.toll_eur_per_mw_year is not None:
        return f"a toll of {terms.toll_eur_per_mw_year:,.0f} EUR/MW a year, {extent}"
    if terms.floor_eur_per_mw_year is not None:
        return (
            f"a floor of {terms.floor_eur_per_mw_year:,.0f} EUR/MW a year, {extent}; the "
            f"counterparty keeps {_percent(terms.upside_share)} of the margin above it"
        )
    return ""


def _describe_tax(terms: Assumptions) -> str:
    if not terms.tax_rate:
        return ""
    return f"{_percent(terms.tax_rate)}, with depreciation over {terms.depreciation_years} years"


def _describe_debt(terms: Assumptions) -> str:
    loan = f"at {_percent(terms.interest_rate)} over {terms.debt_years} years"
    if terms.dscr:
        limit = _percent(terms.gearing or 1)
        return f"sculpted to a DSCR of at least {terms.dscr:g}, up to {limit} of the capex, {loan}"
    return f"{_percent(terms.gearing)} of the capex, as an annuity {loan}" if terms.gearing else ""


def _percent(share: float) -> str:
    return f"{100 * share:g}%"
