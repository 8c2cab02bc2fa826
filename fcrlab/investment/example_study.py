"""The study file and the example outlook that `fcrlab init` writes.

A report says so if its costs or its outlook are still these examples.
"""

from typing import NamedTuple

import polars as pl

from fcrlab.nordic.prices.areas import AREAS
from fcrlab.nordic.prices.sample import SAMPLE_AREAS

OUTLOOK_FILE = "outlook.csv"
EXAMPLE_COSTS_EUR = {
    "cost_eur_per_mw": 300_000,
    "cost_eur_per_mwh": 120_000,
    "connection_eur": 250_000,
    "fixed_eur_per_year": 20_000,
}
_LEVEL_COLUMNS = ("fcr_level", "afrr_level", "mfrr_level", "day_ahead_level")
# For each case: the years from the project's start, and the level in each of `_LEVEL_COLUMNS`.
_OUTLOOK = {
    "central": {0: (0.8, 0.8, 0.7, 1.0), 4: (0.5, 0.5, 0.4, 1.2), 14: (0.4, 0.4, 0.3, 1.3)},
    "low": {0: (0.6, 0.6, 0.5, 1.0), 4: (0.3, 0.3, 0.25, 1.0), 14: (0.2, 0.2, 0.15, 1.0)},
    "high": {0: (1.0, 1.0, 0.9, 1.1), 4: (0.7, 0.7, 0.6, 1.4), 14: (0.6, 0.6, 0.5, 1.6)},
}


class _CountryTerms(NamedTuple):
    tax_rate: str
    grid_fee_eur_per_mw_year: int
    grid_fee_remark: str


_ASK_FOR_GRID_FEE = "This one is a placeholder: ask the grid company."
# By the first two letters of a bidding zone.
_TERMS_BY_COUNTRY = {
    "SE": _CountryTerms("20.6%", 35_000, "Swedish grid companies asked 22,000-52,000 in 2024-26."),
    "NO": _CountryTerms("22%", 25_000, _ASK_FOR_GRID_FEE),
    "DK": _CountryTerms("22%", 25_000, _ASK_FOR_GRID_FEE),
    "FI": _CountryTerms("20%", 2_100, "This is Fingrid's fee for storage in 2025."),
}


def example_outlook_text(start_year: int) -> str:
    """A made-up price outlook with a low, a central and a high case, as CSV."""
    lines = [",".join(["year", "case", *_LEVEL_COLUMNS, "comment"])]
    for case, levels_by_offset in _OUTLOOK.items():
        for offset, levels in levels_by_offset.items():
            cells = (start_year + offset, case, *levels, "A made-up example")
            lines.append(",".join(map(str, cells)))
    return "\n".join([*lines, ""])


def is_example_outlook(rows: pl.DataFrame, case: str | None) -> bool:
    """Whether one case of an outlook has the example's levels, whatever its first year.

    `rows` has a `year`, a column `name` and its `value` in each row.
    """
    example = {
        (offset, name, level)
        for offset, levels in _OUTLOOK.get(case or "", {}).items()
        for name, level in zip(_LEVEL_COLUMNS, levels, strict=True)
    }
    return example == set(rows.select(pl.col("year") - pl.min("year"), "name", "value").rows())


def example_study_text(area: str, command: str, last_year: int) -> str:
    """A commented study file for a bidding zone, on settings that are fit for a decision.

    `command` is the one that runs it. `last_year` is the latest year that has ended.
    """
    terms, costs = _TERMS_BY_COUNTRY[area[:2]], EXAMPLE_COSTS_EUR
    zones = ",".join(zone for zone in AREAS if zone[:2] == area[:2])
    as_it_stands = (
        "As it stands, this study runs on MADE-UP sample prices. Do not invest on those."
        if area in SAMPLE_AREAS
        else f"There are no sample prices for {area}, so this study needs real ones."
    )
    return f"""\
# An investment study for a grid battery. Run it with:
#
#     {command}
#
# A list is a sweep: every combination of the values is run. Paths are relative to this file.

area = "{area}"  # the bidding zone
report = "report.html"

# --- Prices ---
# {as_it_stands}
# It needs a whole year of prices for each of its markets. There are two ways to give them.
#
# With your own downloads or tables, put them all in one folder and remove the # from this line:
# prices = "prices"
#
# Or let fcrlab download them, with the command
#     fcrlab fetch --year {last_year} --area {zones} --market fcr,day-ahead,afrr,mfrr
# and then remove the # from this line:
# year = {last_year}
#
# Give reserve prices for the whole country, since zones that clear at one price are one market.
# Day-ahead prices are needed only for the battery's own zone.
# Norway's mFRR prices must be downloaded by hand, from nucs.net.

# --- The battery ---
power_mw = 10  # the grid connection
duration_hours = [1, 2, 3, 4]  # rated energy over rated power
efficiency = "88%"  # round trip
soc_min = "5%"  # the lowest and the highest state of charge
soc_max = "95%"

# --- How it is operated ---
rules = "nordic"  # the grid operators' limits on what a battery may sell
strategy = "bidding"  # daily offers with limit prices, without foresight
# Frequency containment reserve (FCR), day-ahead trading, and the automatic and the manual
# frequency restoration reserve (aFRR and mFRR). Remove a market that you have no prices for.
markets = "fcr+day-ahead+afrr+mfrr"
# The percent by which a reserve's price falls for each 1% of its market that the battery sells.
# It is an assumption. With [1, 2], the report shows 2 as a downside.
price_impact = 1
# Grid frequency like that of 2025. Add "nordic-2021" to test a rougher grid.
profile = ["nordic-2025"]

# All the costs and terms below are typical values. Replace them with quotes.
[invest]
cost_eur_per_mw = {costs["cost_eur_per_mw"]:_}  # capex for each MW
cost_eur_per_mwh = {costs["cost_eur_per_mwh"]:_}  # capex for each MWh
connection_eur = {costs["connection_eur"]:_}  # capex that does not grow with size
fixed_eur_per_year = {costs["fixed_eur_per_year"]:_}
lifetime_years = 15
discount_rate = "8%"  # nominal, after tax
inflation = "2%"
# Each year's prices as a multiple of the simulated year's, in a low, a central and a high case.
# The file's first year is the first year of operation. The example is MADE UP: put in your view.
outlook = "{OUTLOOK_FILE}"

[invest.running_costs]
opex_eur_per_mw_year = 10_000  # maintenance and insurance
# The grid's power charge. {terms.grid_fee_remark}
grid_fee_eur_per_mw_year = {terms.grid_fee_eur_per_mw_year:_}
uptime = "97%"
optimiser_share = "5%"  # of the merchant margin

[invest.tax]
tax_rate = "{terms.tax_rate}"
depreciation_years = 10

[invest.debt]
gearing = "50%"  # the most that is borrowed, as a share of the capex
dscr = 2.0  # the debt service coverage ratio that lenders ask of merchant revenue
interest_rate = "6%"
debt_years = 10

# For a tolling agreement, remove the # from these lines. Lenders then accept a lower DSCR, so
# set dscr above to about 1.2 as well.
# [invest.contract]
# toll_eur_per_mw_year = 125_000
# contract_share = "80%"
# contract_years = 7
"""
