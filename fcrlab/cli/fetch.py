"""`fcrlab fetch` and `fcrlab ingest`."""

from itertools import product
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import model_validator

from fcrlab.cli.flags import JsonFlag, flag
from fcrlab.errors import InputError, RunError
from fcrlab.nordic.prices.areas import Area, MarketName
from fcrlab.notes import Note
from fcrlab.options.dates import DateOrder
from fcrlab.options.declaration import Option
from fcrlab.options.model import HomeOption
from fcrlab.options.numbers import split_list

if TYPE_CHECKING:
    import polars as pl


class FetchOptions(HomeOption):
    """The options of `fcrlab fetch`: which data to download, and for which period."""

    year: Annotated[
        tuple[int, ...],
        Option("A list or range, from 2000 on. Default: this year.", metavar="YEAR"),
    ] = ()
    area: Annotated[
        tuple[Literal[Area, "BE"], ...],
        Option("The bidding zone, which decides the publisher. Default: NO1."),
    ] = ()
    market: Annotated[tuple[MarketName, ...], Option("Which Nordic prices; fcr unless given.")] = ()
    day: Annotated[
        tuple[str, ...],
        Option(
            "For BE: days to get bid lists for, with their results.", None, "FROM..TO", split_list
        ),
    ] = ()
    frequency: Annotated[
        tuple[str, ...],
        Option(
            "Fingrid's measured frequency instead: months (2024-01) or years.",
            None,
            "PERIOD",
            split_list,
        ),
    ] = ()

    @property
    def areas(self) -> tuple[str, ...]:
        """The areas given, or else BE if days are given and NO1 if not."""
        return self.area or ("BE" if self.day else "NO1",)

    @model_validator(mode="after")
    def _is_one_publisher(self) -> Self:
        if self.frequency and (self.year or self.area or self.day or self.market):
            raise InputError("--frequency names its own period. Fetch prices with another command.")
        if self.areas != ("BE",) and (self.day or "BE" in self.areas):
            raise InputError(
                "--day is for BE alone, and BE cannot be fetched together with other areas."
            )
        if self.market and self.areas == ("BE",):
            raise InputError("--market is for the Nordic areas. BE has FCR alone.")
        return self


class IngestOptions(HomeOption):
    """The options of `fcrlab ingest`: what to assume where a price file does not say."""

    area: Annotated[tuple[Area, ...], Option("The zone of files that state none.")] = ()
    product: Annotated[
        str | None,
        Option(
            "The product of files that state none: day_ahead, fcr_n, fcr_d_up, afrr, mfrr_down "
            "and so on."
        ),
    ] = None
    unit: Annotated[
        str | None,
        Option(
            "The unit of files that state none: EUR/MWh, EUR/kWh, cent/kWh, EUR/MW or EUR/kW.",
            metavar="UNIT",
        ),
    ] = None
    date_order: DateOrder = None


def fetch(*, options: FetchOptions, json: JsonFlag = False) -> None:
    """Prices come from each area's publisher, and measured frequency from Fingrid."""
    from fcrlab.belgium import stored as belgium
    from fcrlab.catalog import ARTIFACT_TYPES
    from fcrlab.cli.output import showing_progress
    from fcrlab.nordic.clock import current_year
    from fcrlab.nordic.frequency import stored as frequency
    from fcrlab.nordic.prices.stored import sourcing
    from fcrlab.store.home import Home
    from fcrlab.store.loading import check_usable, load_now

    years = options.year or (() if options.day else (current_year(),))
    check_usable(home := Home.at(options.home))
    notes: list[Note] = []
    errors: list[InputError | RunError] = []
    with showing_progress():
        if options.frequency:
            fetched, failures = frequency.fetch_frequency(home, options.frequency, notes)
            errors += failures
        elif options.areas == ("BE",):
            fetched = belgium.fetch_auction_files(home, years, options.day, notes)
            notes += load_now(home, ARTIFACT_TYPES)
        else:
            market_areas = product(options.market or ("fcr",), options.areas)
            files, errors = sourcing.fetch_prices(home, market_areas, years, notes)
            fetched = sourcing.summarise_by_market(files)
            if files:
                notes += load_now(home, ARTIFACT_TYPES)
    if len(fetched) or not errors:
        _print(fetched, notes, json)
    if errors:
        is_mistake = fetched.is_empty() and all(isinstance(error, InputError) for error in errors)
        raise (InputError if is_mistake else RunError)("\n".join(map(str, errors)))


def ingest(
    paths: Annotated[list[str], flag("PATH", "Price files, folders or archives.", "PATH")],
    /,
    *,
    options: IngestOptions,
    json: JsonFlag = False,
) -> None:
    """Stores FCR, aFRR, mFRR and day-ahead prices. What a file states counts before the options."""
    from fcrlab.catalog import ARTIFACT_TYPES
    from fcrlab.cli.output import showing_progress
    from fcrlab.nordic.prices.reader.statements import FileHints
    from fcrlab.nordic.prices.stored import sourcing
    from fcrlab.store.home import Home
    from fcrlab.store.loading import check_usable, load_now

    if not all(paths):  # it would be the whole working folder
        raise InputError("A path is given as empty text.")
    check_usable(home := Home.at(options.home))
    notes: list[Note] = []
    hints = FileHints(options.area, options.product or "", options.unit or "", options.date_order)
    with showing_progress():
        found = sourcing.ingest_price_files(tuple(paths), hints, home, notes)
        notes += load_now(home, ARTIFACT_TYPES)
    _print(found, notes, json)


def _print(rows: "pl.DataFrame", notes: list[Note], json: bool) -> None:
    from fcrlab.cli.output import print_frame, print_notes, to_json

    if json:
        print(to_json(rows.to_dicts()))
    elif len(rows):
        print_frame(rows)
    print_notes(notes)
