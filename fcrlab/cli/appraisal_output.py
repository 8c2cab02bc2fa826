"""How an appraisal is shown."""

import polars as pl

from fcrlab.cli.output import print_facts, print_frame
from fcrlab.investment import energy_prices
from fcrlab.investment.appraisal import Appraisal, compare_cases
from fcrlab.investment.description import describe_assumptions
from fcrlab.investment.price_years import describe_price_years
from fcrlab.investment.sizing import swept_columns
from fcrlab.investment.sizing_notes import best_of_each_case
from fcrlab.nordic.prices.areas import SAMPLE
from fcrlab.nordic.study.ranking import STRATEGY_LABEL

_BEST_ROWS = 10


def print_appraisal(result: Appraisal) -> None:
    """Print an investment appraisal: its assumptions, best battery sizes and top batteries."""
    rows = result.batteries
    print("Assumptions (on made-up SAMPLE prices)" if SAMPLE in rows["source"] else "Assumptions")
    spot = energy_prices.describe_energy_prices(result.assumptions, result.scenarios["spot_source"])
    print_facts(describe_assumptions(result.assumptions, spot))
    swept = swept_columns(rows)
    for best in best_of_each_case(rows):
        title = best.full_title(swept)
        print(f"\nBest size for {title}" if len(rows) > 1 else f"\n{title}")
        print_facts(best.describe())
        if best.years > 1:
            print_facts([("NPV by year", describe_price_years(best, result.by_price_year))])
    if result.other_cases:
        print("\nThe outlook's cases, for the best battery above and for their own\n")
        print_frame(compare_cases(result).rename(lambda name: name.replace("_p50", "")))
        if result.assumptions.has_debt:
            print(
                "\nEach case sizes its own loan. headline_loan_dscr is the lowest DSCR that the "
                "loan above would have in that case."
            )
    if len(rows) > 1:
        print(f"\nThe best {min(len(rows), _BEST_ROWS)} of {len(rows):,} batteries\n")
        with_debt = ("equity_irr_pct", "min_dscr") if result.assumptions.has_debt else ()
        figures = [pl.col("npv_p50_eur").alias("npv_eur")]
        if rows["scenarios"].gt(1).any():
            figures += [
                pl.when(pl.col("scenarios") > 1).then(name).alias(f"npv_{word}_eur")
                for word, name in (("low", "npv_p10_eur"), ("high", "npv_p90_eur"))
            ]
        figures.append(pl.col("irr_pct", *with_debt))
        print_frame(
            rows.head(_BEST_ROWS)
            .with_columns(STRATEGY_LABEL)
            .select(*swept, "power_mw", "energy_mwh", "bid_mw", "bid_limit", *figures, "scenarios")
        )
