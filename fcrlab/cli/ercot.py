"""`fcrlab ercot`."""

from typing import TYPE_CHECKING, Annotated, Literal

from fcrlab.cli import flags as options
from fcrlab.cli.flags import ClusterOption, HomeOption, JsonOption, NoStoreOption, Texts, option

if TYPE_CHECKING:
    from fcrlab.ercot.totals import Revenue

_BEST_ROWS = 10


def ercot(
    *,
    data: Annotated[
        Texts, option("PATH", "Disclosure and price files, or a folder; may be repeated.")
    ] = (),
    master_list: Annotated[
        str | None, option("FILE", "The batteries. Default: derived from the day-ahead files.")
    ] = None,
    method: Annotated[
        Literal["settled", "gross"],
        option("NAME", "gross overstates, and is for comparison. Default: settled."),
    ] = "settled",
    no_store: NoStoreOption = False,
    cluster: ClusterOption = None,
    home: HomeOption = None,
    json: JsonOption = False,
) -> None:
    """What each Texas battery earned. The result covers every day in the store."""
    from fcrlab.cli.output import print_notes, showing_progress, to_json
    from fcrlab.cli.pipeline import run_flow
    from fcrlab.ercot import ingest as ercot_files
    from fcrlab.ercot.stored import ercot_revenue
    from fcrlab.store.home import Home
    from fcrlab.store.loading import check_usable

    options.check_cluster(cluster)
    with showing_progress():
        if no_store:
            result = ercot_revenue(data, master_list=master_list, method=method)
        else:
            check_usable(store := Home.at(home))
            ercot_files.master_list(master_list)
            ercot_files.check_data(data, store)
            given = {"data": data, "master_list": master_list, "method": method, "cluster": cluster}
            result = run_flow("fcrlab.flows.ercot.ercot", given | {"home": str(store.path)})
    if json:
        print(to_json(result.years.to_dicts()))
    else:
        _print(result, method)
    print_notes(result.notes)


def _print(result: "Revenue", method: str) -> None:
    from fcrlab.cli.output import print_facts, print_frame
    from fcrlab.ercot.settlement import STREAMS, known_sum
    from fcrlab.formatting import cell

    for index, ((year,), rows) in enumerate(result.years.group_by("year", maintain_order=True)):
        days = (result.days["day"].unique().dt.year() == year).sum()
        print(
            "\n" * bool(index)
            + f"ERCOT {year}, {method}: {len(rows):,} batteries, {days:,} of the year's days\n"
        )
        sums = rows.select(map(known_sum, (*STREAMS, "total_usd"))).row(0, named=True)
        print_facts(
            (name, f"{'unknown' if usd is None else cell(name, usd):>16}")
            for name, usd in sums.items()
        )
        if partial := rows["is_partial"].sum():
            print(
                f"\nThe total is PARTIAL for {partial:,} of them: "
                "see the notes, or the table ercot_checks."
            )
        print()
        best = rows.sort("total_usd", descending=True, nulls_last=True).head(_BEST_ROWS)
        print_frame(
            best.select(
                "resource", "capacity_mw", "total_usd", "usd_per_kw_year", "days", "partial_days"
            )
        )
