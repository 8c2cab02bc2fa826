"""`fcrlab fetch`."""

from typing import Annotated

from cyclopts import Parameter

from fcrlab.cli import options
from fcrlab.cli.options import HomeOption, JsonOption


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
    home: HomeOption = None,
    json: JsonOption = False,
) -> None:
    """Download prices from their publisher into the store."""
    from fcrlab.cli.output import print_notes, print_table, showing_progress, to_json
    from fcrlab.nordic.clock import current_year
    from fcrlab.steps.fetching import fetch_prices
    from fcrlab.store.home import Home

    years = options.whole_numbers("--year", year) or [current_year()]
    areas = [word.upper() for word in options.words(area)] or ["NO1"]
    notes: list[str] = []
    with showing_progress():
        fetched = fetch_prices(Home.at(home), years, areas, notes)
    if json:
        print(to_json(fetched.to_dicts()))
    else:
        print_table(fetched.columns, fetched.rows())
    print_notes(notes)
