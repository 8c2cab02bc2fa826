"""Options about dates."""

from datetime import date, datetime, timedelta
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from fcrlab.errors import InputError
from fcrlab.options.declaration import Option

DayMonthOrder = Literal["day-first", "month-first"]
DateOrder = Annotated[
    DayMonthOrder | None,
    Option(
        "For files whose dates, such as 01/02/2024, read both ways.",
        metavar="ORDER",
        aliases=(("dmy", "day-first"), ("mdy", "month-first")),
    ),
]


def parse_period(text: str, name: str, zone: str) -> tuple[datetime, datetime]:
    """The start and the exclusive end of `FROM..TO`, or of one day, in the time zone `zone`.

    A last day without a time is included whole. `name` is the option's name, for an error.
    """
    first, _, last = (part.strip() for part in text.partition(".."))
    try:
        start, end = (datetime.fromisoformat(part) for part in (first, last or first))
        if len(last or first) <= len(date.min.isoformat()):
            end += timedelta(days=1)
        start, end = (
            moment if moment.tzinfo else moment.replace(tzinfo=ZoneInfo(zone))
            for moment in (start, end)
        )
        if start < end:
            return start, end
    except (ValueError, OverflowError):
        pass
    raise InputError(
        f"{name}: {text!r} is not a period like 2025-07-01..2025-07-14, earliest first."
    )
