"""`fcrlab fetch`."""

from typing import Annotated

from cyclopts import Parameter

from fcrlab.cli import options
from fcrlab.cli.options import HomeOption, JsonOption
from fcrlab.errors import InputError


def fetch(
    *,
    year: Annotated[
        tuple[str, ...],
        Parameter(metavar="YEAR", help="A list or range. Default: this year.", show_default=False),
    ] = (),
    area: Annotated[
        tuple[str, ...],
        Parameter(metavar="AREA", help="Picks the publisher. Default: NO1.", show_default=False),
    ] = (),
    frequency: Annotated[
        tuple[str, ...],
        Parameter(
            metavar="PERIOD",
            help="Fetch Fingrid's measured frequency instead: months (2024-01) or years.",
            show_default=False,
        ),
    ] = (),
    home: HomeOption = None,
    json: JsonOption = False,
) -> None:
    """Download prices, or measured frequency, into the store."""
    from fcrlab.cli.output import print_notes, print_table, showing_progress, to_json
    from fcrlab.nordic.clock import current_year
    from fcrlab.steps.fetching import fetch_frequency, fetch_prices
    from fcrlab.store.home import Home

    years = options.whole_numbers("--year", year) or [current_year()]
    areas = [word.upper() for word in options.words(area)] or ["NO1"]
    notes: list[str] = []
    if frequency and (year or area):
        raise InputError("--frequency names its own period. Fetch prices with another command.")
    with showing_progress():
        if frequency:
            fetched = fetch_frequency(Home.at(home), options.words(frequency), notes)
        else:
            fetched = fetch_prices(Home.at(home), years, areas, notes)
    if json:
        print(to_json(fetched.to_dicts()))
    else:
        print_table(fetched.columns, fetched.rows())
    print_notes(notes)
