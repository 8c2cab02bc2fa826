"""`fcrlab ercot`."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from fcrlab.cli.flags import JsonFlag, NoStoreFlag, flag, output_file
from fcrlab.ercot.options import ErcotStudy
from fcrlab.errors import InputError
from fcrlab.notes import Level, Note
from fcrlab.options.model import ExecutionOptions

if TYPE_CHECKING:
    from fcrlab.ercot.totals import Revenue

_MAX_PRINTED_ROWS = 10


def ercot(
    *,
    study: ErcotStudy,
    pairs: Annotated[
        str | None,
        flag("FILE.csv", "Also write each battery's load, and why. Edited, it is a master list."),
    ] = None,
    no_store: NoStoreFlag = False,
    placement: ExecutionOptions,
    json: JsonFlag = False,
) -> None:
    """Settles each battery's days from ERCOT's disclosure files, and prints the yearly totals."""
    from fcrlab.cli.output import print_notes, showing_progress, to_json
    from fcrlab.cli.pipeline import note_unused_flags, run_flow
    from fcrlab.ercot.pairing import format_pairs_csv
    from fcrlab.ercot.stored import results as stored
    from fcrlab.reading.files import as_paths
    from fcrlab.store.home import Home, write_atomically

    path = output_file("--pairs", pairs, ".csv") if pairs is not None else None
    if (
        path
        and study.master_list
        and path.resolve() in map(Path.resolve, as_paths(study.master_list))
    ):
        raise InputError("--pairs would overwrite the master list. Give it another name.")
    with showing_progress():
        if no_store:
            result = stored.estimate(study)
            result.notes.extend(note_unused_flags(placement, "cluster", "home"))
        else:
            home = Home.at(placement.home)
            result = run_flow(
                home, lambda: stored.check_inputs(study, home), _import_flow, study, placement
            )
    if path:
        write_atomically(path, format_pairs_csv(result.days))
        result.notes.append(
            Note("pairs-written", f"The pairs are in {path}.", str(path), Level.INFO)
        )
    if json:
        print(to_json(result.years.to_dicts()))
    else:
        _print_result(result, study.method)
    print_notes(result.notes)


def _import_flow() -> "Callable[..., Revenue]":
    from fcrlab.flows.ercot import ercot

    return ercot


def _print_result(result: "Revenue", method: str) -> None:
    from fcrlab.cli.output import print_facts, print_frame
    from fcrlab.ercot.settlement import STREAMS, sum_or_null
    from fcrlab.formatting import format_cell, format_count

    for index, ((year,), rows) in enumerate(result.years.group_by("year", maintain_order=True)):
        days = (result.days["day"].unique().dt.year() == year).sum()
        batteries = format_count(len(rows), "battery", "batteries")
        if index:
            print()
        print(f"ERCOT {year}, {method}: {batteries}, {days:,} of the year's days\n")
        sums = rows.select(map(sum_or_null, (*STREAMS, "total_usd"))).row(0, named=True)
        print_facts(
            (name, f"{'unknown' if usd is None else format_cell(name, usd):>16}")
            for name, usd in sums.items()
        )
        if partial := rows["is_partial"].sum():
            print(
                f"\nThe total is PARTIAL for {partial:,} of them: "
                "see the notes, or the table ercot_checks."
            )
        print()
        best = rows.sort("total_usd", descending=True, nulls_last=True).head(_MAX_PRINTED_ROWS)
        print_frame(
            best.select(
                "resource", "capacity_mw", "total_usd", "usd_per_kw_year", "days", "partial_days"
            )
        )
