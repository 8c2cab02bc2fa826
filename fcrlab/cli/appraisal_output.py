"""How an appraisal is shown."""

import polars as pl

from fcrlab.cli.output import print_facts, print_frame
from fcrlab.investment import energy_prices
from fcrlab.investment.appraisal import Appraisal
from fcrlab.investment.sizing import CASE_COLUMNS, MAX_DESCRIBED_CASES, described, title
from fcrlab.nordic.study.options import PLAN_COLUMNS
from fcrlab.nordic.study.ranking import STRATEGY_LABEL

_BEST_ROWS = 10
_IN_TITLE = ("area", "rules", "products", "cap_to_market", "profile", "strategy", "markets")


def print_appraisal(result: Appraisal) -> None:
    rows = result.batteries
    print("Assumptions" + " (on made-up SAMPLE prices)" * ("sample" in rows["source"]))
    spot = energy_prices.describe_energy_prices(result.assumptions, result.scenarios["spot_source"])
    print_facts(result.assumptions.described(spot))
    swept = [name for name in CASE_COLUMNS if rows[name].n_unique() > 1]
    for best in rows.filter("is_best").head(MAX_DESCRIBED_CASES).to_dicts():
        untold = _IN_TITLE + PLAN_COLUMNS * (best["strategy"] == "fixed")
        others = [f"{name} {best[name]}" for name in swept if name not in untold]
        print(f"\n{'Best size for ' * (len(rows) > 1)}{', '.join([title(best), *others])}")
        print_facts(described(best))
    if len(rows) > 1:
        print(f"\nThe best {min(len(rows), _BEST_ROWS)} of {len(rows):,} batteries\n")
        figures = pl.col("npv_p10_eur", "npv_p50_eur", "npv_p90_eur", "irr_pct")
        print_frame(
            rows.head(_BEST_ROWS)
            .with_columns(STRATEGY_LABEL)
            .select(*swept, "power_mw", "energy_mwh", "bid_mw", "bid_limit", figures, "scenarios")
        )
