"""`fcrlab fetch`."""

from typing import Annotated

from fcrlab.cli import flags as options
from fcrlab.cli.flags import HomeOption, JsonOption, Texts, option
from fcrlab.errors import InputError


def fetch(
    *,
    year: Annotated[Texts, option("YEAR", "A list or range. Default: this year.")] = (),
    area: Annotated[
        Texts, option("AREA", "Picks the publisher: NO1-NO5, SE1-SE4, DK2, or BE. Default: NO1.")
    ] = (),
    day: Annotated[
        Texts, option("FROM..TO", "For BE: days to get bid lists for, with their results.")
    ] = (),
    frequency: Annotated[
        Texts, option("PERIOD", "Fingrid's measured frequency instead: months (2024-01) or years.")
    ] = (),
    home: HomeOption = None,
    json: JsonOption = False,
) -> None:
    """Download prices, auction results or measured frequency into the store."""
    from fcrlab.belgium import stored as belgium_files
    from fcrlab.cli.output import print_frame, print_notes, showing_progress, to_json
    from fcrlab.nordic.clock import current_year
    from fcrlab.nordic.frequency import downloads as fetching
    from fcrlab.store.home import Home

    years = options.whole_numbers("--year", year) or ([] if day else [current_year()])
    areas = [word.upper() for word in options.words(area)] or ["BE" if day else "NO1"]
    if frequency and (year or area or day):
        raise InputError("--frequency names its own period. Fetch prices with another command.")
    if areas != ["BE"] and (day or "BE" in areas):
        raise InputError(
            "--day is for BE alone, and BE cannot be fetched together with other areas."
        )
    notes: list[str] = []
    with showing_progress():
        if frequency:
            fetched = fetching.fetch_frequency(Home.at(home), options.words(frequency), notes)
        elif areas == ["BE"]:
            fetched = belgium_files.fetch(Home.at(home), years, options.words(day), notes)
        else:
            fetched = fetching.fetch_prices(Home.at(home), years, areas, notes)
    if json:
        print(to_json(fetched.to_dicts()))
    else:
        print_frame(fetched)
    print_notes(notes)
