"""`fcrlab fetch`."""

from typing import Annotated, Literal, Self

from pydantic import model_validator

from fcrlab.cli.flags import JsonFlag
from fcrlab.errors import InputError
from fcrlab.nordic.prices.areas import Area
from fcrlab.options.declaration import Option
from fcrlab.options.model import Where
from fcrlab.options.numbers import words


class Wish(Where):
    year: Annotated[
        tuple[int, ...], Option("A list or range. Default: this year.", metavar="YEAR")
    ] = ()
    area: Annotated[
        tuple[Literal[Area, "BE"], ...], Option("Picks the publisher. Default: NO1.")
    ] = ()
    day: Annotated[
        tuple[str, ...],
        Option("For BE: days to get bid lists for, with their results.", None, "FROM..TO", words),
    ] = ()
    frequency: Annotated[
        tuple[str, ...],
        Option(
            "Fingrid's measured frequency instead: months (2024-01) or years.",
            None,
            "PERIOD",
            words,
        ),
    ] = ()

    @property
    def areas(self) -> tuple[str, ...]:
        return self.area or ("BE" if self.day else "NO1",)

    @model_validator(mode="after")
    def _is_one_publisher(self) -> Self:
        if self.frequency and (self.year or self.area or self.day):
            raise InputError("--frequency names its own period. Fetch prices with another command.")
        if self.areas != ("BE",) and (self.day or "BE" in self.areas):
            raise InputError(
                "--day is for BE alone, and BE cannot be fetched together with other areas."
            )
        return self


def fetch(*, wish: Wish, json: JsonFlag = False) -> None:
    import polars as pl

    from fcrlab.belgium import stored as belgium
    from fcrlab.catalog import KINDS
    from fcrlab.cli.output import print_frame, print_notes, showing_progress, to_json
    from fcrlab.nordic.clock import current_year
    from fcrlab.nordic.frequency import stored as frequency
    from fcrlab.nordic.prices import stored as prices
    from fcrlab.store.home import Home
    from fcrlab.store.loading import check_usable, load_now

    years = wish.year or (() if wish.day else (current_year(),))
    check_usable(home := Home.at(wish.home))
    notes: list[str] = []
    frames = []
    with showing_progress():
        if wish.frequency:
            frames.append(frequency.fetch(home, wish.frequency, notes))
        elif wish.areas == ("BE",):
            frames.append(belgium.fetch(home, years, wish.day, notes))
            notes += load_now(home, KINDS)
        else:
            for year in prices.fetch(home, years, wish.areas, notes):
                frames.append(year)
                notes += load_now(home, KINDS)
    fetched = pl.concat(frames)
    if json:
        print(to_json(fetched.to_dicts()))
    else:
        print_frame(fetched)
    print_notes(notes)
