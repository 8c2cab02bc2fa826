"""`fcrlab invest`, `report` and `export`, which work on stored results."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

from fcrlab.cli import flags as options
from fcrlab.cli.flags import HomeOption, JsonOption, Texts, option
from fcrlab.errors import InputError

if TYPE_CHECKING:
    from fcrlab.investment.appraisal import Appraisal
    from fcrlab.nordic.study.choice import Selection

_BEST_ROWS = 10
Text = str | None


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class Chosen:
    scenario: Annotated[
        Texts, option("ID", "Only these Nordic scenarios. Default: all stored.")
    ] = ()
    area: Annotated[Texts, option("AREA", "Only these areas.")] = ()
    year: Annotated[Texts, option("YEAR", "Only these price years.")] = ()
    rules: Annotated[Texts, option("NAME", "Only these rules.")] = ()
    home: HomeOption = None

    def selection(self) -> "Selection":
        from fcrlab.nordic.study.choice import Selection

        return Selection(
            options.words(self.scenario),
            [word.upper() for word in options.words(self.area)],
            options.whole_numbers("--year", self.year),
            [word.lower() for word in options.words(self.rules)],
        )


_ALL = Chosen()


def invest(
    *,
    spot: Annotated[
        Texts, option("PATH|EUR_PER_MWH", "Day-ahead price files, or one flat price. Default: 50.")
    ] = (),
    tariff: Annotated[Text, option("EUR_PER_MWH", "On each MWh charged. Default: 0.")] = None,
    cost_per_mw: Annotated[Text, option("EUR", "Default: 150000.")] = None,
    cost_per_mwh: Annotated[Text, option("EUR", "Default: 200000.")] = None,
    fixed_cost: Annotated[Text, option("EUR", "Each year. Default: 20000.")] = None,
    lifetime: Annotated[Text, option("YEARS", "Default: 15.")] = None,
    discount_rate: Annotated[Text, option("SHARE", "As 0.08, 8 or 8%. Default: 8%.")] = None,
    price_trend: Annotated[
        Text, option("SHARE", "Yearly change of reserve prices, as -3%. Default: 0.")
    ] = None,
    end_of_life: Annotated[
        Text, option("SHARE", "The capacity at which it retires. Default: 70%.")
    ] = None,
    temperature: Annotated[Text, option("CELSIUS", "Of the cells. Default: 25.")] = None,
    scale_part_years: Annotated[
        bool, option("", "Scale part years up. Otherwise they are left out.")
    ] = False,
    assumptions: Annotated[
        Text, option("FILE.toml", "Assumptions from a file. Flags take their place.")
    ] = None,
    label: Annotated[str, option("TEXT", "A name to store the appraisal under.")] = "",
    chosen: Chosen = _ALL,
    json: JsonOption = False,
) -> None:
    """Energy cost, ageing, NPV, IRR and the best size of the stored Nordic scenarios."""
    from fcrlab.cli.output import print_notes, showing_progress, to_json
    from fcrlab.investment.appraisal import appraise_and_load
    from fcrlab.investment.assumptions import Assumptions
    from fcrlab.store.home import Home

    flags = {
        "tariff_eur_per_mwh": options.optional_number("--tariff", tariff),
        "cost_eur_per_mw": options.optional_number("--cost-per-mw", cost_per_mw),
        "cost_eur_per_mwh": options.optional_number("--cost-per-mwh", cost_per_mwh),
        "fixed_eur_per_year": options.optional_number("--fixed-cost", fixed_cost),
        "lifetime_years": options.optional_number("--lifetime", lifetime),
        "discount_rate": options.optional_rate("--discount-rate", discount_rate),
        "price_trend": options.optional_rate("--price-trend", price_trend),
        "end_of_life_capacity": options.optional_number("--end-of-life", end_of_life, share=True),
        "temperature_c": options.optional_number("--temperature", temperature),
        "scale_part_years": scale_part_years or None,
    }
    given: dict[str, Any] = {name: value for name, value in flags.items() if value is not None}
    if len(spot) == 1 and re.fullmatch(r"-?\d+(\.\d*)?", spot[0]) and not Path(spot[0]).exists():
        given["spot_eur_per_mwh"] = float(spot[0])
    elif spot:
        given["spot"] = spot
    assumed = Assumptions.of(given, assumptions)
    with showing_progress():
        result = appraise_and_load(Home.at(chosen.home), chosen.selection(), assumed, label)
    if json:
        batteries = result.batteries.to_dicts()
        print(
            to_json(
                {
                    "assumptions": assumed.model_dump(),
                    "best": batteries[0],
                    "batteries": batteries,
                    "scenarios": result.scenarios.to_dicts(),
                }
            )
        )
    else:
        _print_appraisal(result)
    print_notes(result.notes)


def report(
    *,
    out: Annotated[str, option("FILE.html", "Default: report.html.")] = "report.html",
    label: Annotated[str, option("TEXT", "The report's title.")] = "What the battery earns",
    chosen: Chosen = _ALL,
) -> None:
    """Write the stored results as one HTML file that opens offline."""
    from fcrlab.cli.output import print_notes
    from fcrlab.report.contents import Findings
    from fcrlab.report.revenue import write_report
    from fcrlab.store.home import Home
    from fcrlab.store.querying import reading

    path = options.output_file("--out", out, ".html", ".htm")
    notes: list[str] = []
    with reading(Home.at(chosen.home), notes) as connection:
        write_report(
            connection, Findings.gather(connection, chosen.selection(), notes), label, path
        )
    print(f"Wrote {path}")
    print_notes(notes)


def export(
    *,
    out: Annotated[
        str, option("FILE", "Ending in .xlsx, .csv or .parquet. Default: results.xlsx.")
    ] = "results.xlsx",
    table: Annotated[
        Texts,
        option(
            "NAME",
            "summary, monthly, hourly, or any table. Default: summary; in a workbook, all three.",
        ),
    ] = (),
    chosen: Chosen = _ALL,
) -> None:
    """Write the stored results as a workbook, or one table as CSV or parquet."""
    from fcrlab.cli.output import print_notes, showing_progress
    from fcrlab.report.contents import Findings
    from fcrlab.report.export import Exporter
    from fcrlab.store.home import Home
    from fcrlab.store.querying import reading

    path = options.output_file("--out", out, ".xlsx", ".csv", ".parquet")
    tables, is_workbook = tuple(dict.fromkeys(options.words(table))), path.suffix.lower() == ".xlsx"
    if len(tables) > 1 and not is_workbook:
        raise InputError(
            f"A {path.suffix} file holds one table. Export them one by one, or as .xlsx."
        )
    notes: list[str] = []
    with showing_progress(), reading(Home.at(chosen.home), notes) as connection:
        exporter = Exporter(connection, Findings.gather(connection, chosen.selection(), notes))
        name = tables[0] if tables else "summary"
        counts = (
            exporter.write_workbook(tables, path)
            if is_workbook
            else {name: exporter.write_table(name, path)}
        )
    print(f"Wrote {path}: " + ", ".join(f"{name} ({count:,})" for name, count in counts.items()))
    print_notes(notes)


def _print_appraisal(result: "Appraisal") -> None:
    import polars as pl

    from fcrlab.cli.output import print_facts, print_frame
    from fcrlab.investment.sizing import CASE, title

    rows = result.batteries
    print("Assumptions" + " (on made-up SAMPLE prices)" * ("sample" in rows["source"]))
    print_facts(result.assumptions.described())
    swept = [name for name in CASE if rows[name].n_unique() > 1]
    for best in rows.filter("is_best").head(5).to_dicts():
        others = [
            f"{name} {best[name]}"
            for name in swept
            if name not in ("area", "rules", "products", "cap_to_market")
        ]
        limit = "as chosen" if best["bid_limit"] == "chosen" else f"limited by {best['bid_limit']}"
        irr, payback, price = (
            best[name] for name in ("irr_pct", "payback_years", "break_even_eur_per_mw")
        )
        print(f"\n{'Best size for ' * (len(rows) > 1)}{', '.join([title(best), *others])}")
        facts = {
            "Battery": (
                "{power_mw:g} MW / {energy_mwh:g} MWh for "
                "{investment_eur:,.0f} EUR, bidding {bid_mw:g} MW, "
            )
            + limit,
            "NPV": (
                "{npv_p50_eur:,.0f} EUR (P10 {npv_p10_eur:,.0f}, P90 "
                "{npv_p90_eur:,.0f}; scenarios: {scenarios})"
            ),
            "IRR": "none: {why_no_irr}" if irr is None else "{irr_pct:.1f}%",
            "Payback": "never" if payback is None else "{payback_years:.1f} years",
            "Break-even": "none"
            if price is None
            else "at a mean price of {break_even_eur_per_mw:.2f} EUR/MW",
        }
        print_facts((name, text.format_map(best)) for name, text in facts.items())
    if len(rows) > 1:
        print(f"\nThe best {min(len(rows), _BEST_ROWS)} of {len(rows):,} batteries\n")
        figures = pl.col("npv_p10_eur", "npv_p50_eur", "npv_p90_eur", "irr_pct")
        print_frame(
            rows.head(_BEST_ROWS).select(
                *swept, "power_mw", "energy_mwh", "bid_mw", "bid_limit", figures, "scenarios"
            )
        )
