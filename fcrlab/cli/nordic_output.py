"""How the result of `estimate` or `run` is shown."""

import shlex
from typing import Any

from fcrlab.cli.output import print_facts, print_frame
from fcrlab.nordic.caveats import PRODUCT_TITLES, nordic_bid_line
from fcrlab.nordic.prices import SAMPLE
from fcrlab.nordic.ranking import ranking
from fcrlab.steps.outcome import Outcome
from fcrlab.store.home import Home

_BEST_ROWS = 10
_MODES = {
    "matched": "{:,} measured hours, matched by time",
    "drawn": "whole days drawn from {:,} measured hours, seed {}",
    "repeated": "{:,} measured hours, repeated through the year",
}


def print_outcome(outcome: Outcome) -> None:
    scenarios = outcome.scenarios
    first = scenarios.row(0, named=True)
    sources = scenarios["source"].unique().sort()
    prices = " and ".join("SAMPLE" if each == SAMPLE else each.title() for each in sources)
    prices += " prices (made up)" if SAMPLE in sources else " prices"
    if len(scenarios) == 1:
        print(f"{first['area']} {first['year']}, {prices}, {first['rules']} rules\n")
        print_facts(_facts(first, outcome.frequency_summary.row(0, named=True)))
        print()
        months = outcome.monthly.select(
            "month", "revenue_eur", "avg_price_eur_per_mw", "priced_hours", "available_hours"
        )
        print_frame(months)
    else:
        best = ranking(scenarios).drop("scenario_id").head(_BEST_ROWS)
        part = f"The {len(best)} that earn most, of " if len(best) < len(scenarios) else ""
        print(f"{part}{len(scenarios):,} scenarios on {prices}\n")
        print_frame(best)
        if first["frequency_mode"] != "synthetic":
            uses = scenarios.select("frequency_mode", "measured_hours").unique(maintain_order=True)
            texts = (_MODES[mode].format(hours, "as listed") for mode, hours in uses.rows())
            print(f"\nFrequency: {'; '.join(texts).replace(', seed as listed', '')}")
    if line := nordic_bid_line(scenarios.sort("revenue_eur", descending=True, maintain_order=True)):
        print(f"\n{line}")


def print_next_steps(outcome: Outcome, store: Home, home: str | None) -> None:
    where = store.database if outcome.is_loaded else store.path / "results"
    flag = f" --home {shlex.quote(home)}" if home else ""
    print(f"\nStored in {where}. Next:")
    print(f'  fcrlab sql "SELECT * FROM monthly LIMIT 12"{flag}')


def _facts(row: dict[str, Any], frequency: dict[str, Any]) -> list[tuple[str, str]]:
    sold = {title: name for name, title in PRODUCT_TITLES.items() if row[f"{name}_mw"]}
    bid = " + ".join(f"{row[f'{name}_mw']:g} MW {title}" for title, name in sold.items()) or "0 MW"
    if row["rules"] == "nordic":
        bid += ", as chosen" if row["bid_limit"] == "chosen" else f", limited by {row['bid_limit']}"
        bid += f"; {'a' if row['limited_reservoir'] else 'not a'} limited energy reservoir"
    revenue = f"{row['revenue_eur']:,.2f} EUR"
    if len(sold) > 1:
        parts = (f"{title} {row[f'{name}_revenue_eur']:,.2f}" for title, name in sold.items())
        revenue += f" ({', '.join(parts)})"
    if row["cap_to_market"]:
        revenue += f", after market depth took {row['beyond_market_eur']:,.2f}"
    price = row["avg_price_eur_per_mw"]
    trace = f"synthetic, {row['profile']}, seed {row['seed']}"
    if row["frequency_mode"] != "synthetic":
        trace = _MODES[row["frequency_mode"]].format(row["measured_hours"], row["seed"])
    return [
        (
            "Battery",
            f"{row['power_mw']:g} MW / {row['energy_mwh']:g} MWh, {100 * row['efficiency']:g}% "
            f"round trip, SOC {100 * row['soc_min']:g}-{100 * row['soc_max']:g}%",
        ),
        ("Bid", bid),
        ("Revenue", revenue),
        (
            "Availability",
            f"{row['availability_pct']:.2f}% ({row['available_hours']:,} of {row['hours']:,} hours)",
        ),
        (
            "Mean price",
            "none" if price is None else f"{price:.2f} EUR/MW over {row['priced_hours']:,} hours",
        ),
        ("Frequency", trace),
        (
            "",
            "{pct_outside_band:.2f}% outside the band ({pct_under:.2f}% under, {pct_over:.2f}% "
            "over), mean {mean_hz:.4f} Hz, std {std_hz:.4f} Hz".format_map(frequency),
        ),
    ]
