"""`fcrlab belgium`."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated

from fcrlab.belgium.asset import Asset
from fcrlab.belgium.options import BelgianStudy, EliaForm
from fcrlab.cli.flags import Flags, JsonFlag, NoStoreFlag
from fcrlab.options.model import ExecutionOptions

if TYPE_CHECKING:
    from fcrlab.belgium.remuneration import Remuneration

_MAX_PRINTED_ROWS = 10


def belgium(
    *,
    study: Annotated[BelgianStudy, Flags(no_default=("up_mw",))],
    form: EliaForm,
    no_store: NoStoreFlag = False,
    placement: ExecutionOptions,
    json: JsonFlag = False,
) -> None:
    """Clears an asset's bid in each FCR auction block, and prints what it earns in a year."""
    from fcrlab.belgium import stored
    from fcrlab.cli.output import print_notes, showing_progress, to_json
    from fcrlab.cli.pipeline import note_unused_flags, run_flow
    from fcrlab.store.home import Home

    study, home = form.apply_to(study), Home.at(placement.home)

    def check() -> None:
        stored.AuctionFiles(study, home).auctions(study.year)

    with showing_progress():
        if no_store:
            result = stored.estimate(study, home)
            result.notes.extend(note_unused_flags(placement, "cluster"))
        else:
            result = run_flow(home, check, _import_flow, study, placement)
    if json:
        print(to_json(result.years.to_dicts()))
    else:
        _print_result(result)
    print_notes(result.notes)


def _import_flow() -> "Callable[..., Remuneration]":
    from fcrlab.flows.belgium import belgium

    return belgium


def _print_result(result: "Remuneration") -> None:
    from fcrlab.cli.output import print_facts, print_frame

    years = result.years
    if len(years) > years["year"].n_unique():
        swept = [name for name in Asset.__dataclass_fields__ if years[name].n_unique() > 1]
        figures = ("remuneration_eur", "remuneration_eur_per_year", "bid_allocation_pct")
        best = years.sort(figures[1], descending=True, maintain_order=True).head(_MAX_PRINTED_ROWS)
        print(f"Belgium, FCR: the {len(best)} that earn most, of {len(years):,} scenarios\n")
        print_frame(
            best.select(
                "year", *swept, "bid_mw", *figures, "merit_order_blocks", "price_taker_blocks"
            )
        )
        return
    for index, row in enumerate(years.iter_rows(named=True)):
        if index:
            print()
        print(f"Belgium {row['year']}, FCR\n")
        facts = {
            "Bid": "{bid_mw:g} MW at {bid_price_eur_per_mw_h:g} EUR/MW/h, {activation_frequency}, "
            "{activation_time}, availability {availability:g}",
            "Remuneration": "{remuneration_eur:,.2f} EUR in {hours:,} of {hours_in_year:,} hours",
            "Per year": "{remuneration_eur_per_year:,.2f} EUR",
            "Allocation": "{bid_allocation_pct:.2f}% of the MW offered",
            "Blocks": (
                "{merit_order_blocks:,} by merit order, {price_taker_blocks:,} as a price taker"
            ),
        }
        if row["hours"] < row["hours_in_year"]:
            facts["Per year"] += ", estimated from a part year"
        print_facts((label, text.format_map(row)) for label, text in facts.items())
        print()
        months = result.months.filter(scenario_id=row["scenario_id"])
        print_frame(months.select("month", "remuneration_eur", "bid_allocation_pct", "hours"))
