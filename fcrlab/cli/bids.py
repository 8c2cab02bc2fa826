"""`fcrlab bids`."""

from pathlib import Path
from typing import Annotated

from fcrlab.cli.flags import Flags, JsonFlag, flag, output_file
from fcrlab.cli.nordic import RunOptions
from fcrlab.errors import InputError
from fcrlab.formatting import format_count
from fcrlab.nordic.study.offer_options import OfferStudy


class _BidsOptions(OfferStudy, RunOptions):
    """The options of the offers, beside all that a study file may hold."""


def bids(
    *,
    options: Annotated[_BidsOptions, Flags(without=("hourly", "cluster", "report"), file="study")],
    out: Annotated[str | None, flag("FILE.csv", "Write the offers to this file.")] = None,
    json: JsonFlag = False,
) -> None:
    """It gives the first auction's offers: aFRR and mFRR, then day-ahead, then FCR. Put the MW that
    were accepted into that table, and give it as --awards to get the next auction's. It needs no
    price of that day, and submits nothing.
    """
    import polars as pl

    from fcrlab.cli.output import print_frame, print_notes, to_json
    from fcrlab.nordic.study.stored.offers import make_offers
    from fcrlab.reading.files import as_paths
    from fcrlab.store.home import Home, write_atomically

    path = output_file("--out", out, ".csv") if out else None
    if path and path.resolve() in map(Path.resolve, as_paths(options.awards)):
        raise InputError(f"--out would overwrite the awards in {path}. Give it another name.")
    result = make_offers(options, Home.at(options.home))
    offers = result.offers.with_columns(pl.col("timestamp").dt.to_string("%Y-%m-%dT%H:%M:%S%:z"))
    if path:
        write_atomically(path, offers.write_csv().encode())
    if json:
        print(to_json(offers.to_dicts()))
    elif path:
        auction = f" for the {offers['gate'][0]} auction" if len(offers) else ""
        print(f"Wrote {format_count(len(offers), 'offer')}{auction} to {path}.")
    else:
        print_frame(offers)
    print_notes(result.notes)
