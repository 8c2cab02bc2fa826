"""Download measured frequency. The address comes from other clients, and was not tried live."""

import re
from contextlib import suppress
from datetime import date
from pathlib import Path

from fcrlab.errors import InputError
from fcrlab.nordic.frequency.files import read_samples
from fcrlab.progress import progress_reporter
from fcrlab.reading.download import NoDataError, Publisher, download, unusable_reply_error
from fcrlab.reading.files import read_each_file
from fcrlab.reading.limits import MIB, STREAMED_LIMIT

FINGRID = Publisher("Fingrid", "FCRLAB_FINGRID_URL", "https://data.fingrid.fi", 512 * MIB)


def download_frequency(year: int, month: int, folder: Path) -> Path:
    """Download a month of Fingrid's 10 Hz grid frequency into `folder`, and return the file's path.

    The archive is checked to unpack and to hold frequency.
    """
    name = f"{year}-{month:02}"
    progress_reporter().say(f"Downloading frequency for {name} from Fingrid.")
    # Older months lie one folder up.
    for path in (f"{year}/{name}.7z", f"{name}.7z", f"{name}.zip", f"{year}/{name}.zip"):
        with suppress(NoDataError):
            download(FINGRID, f"files/339/{path}", {}, target := folder / Path(path).name)
            break
    else:
        raise NoDataError(name)
    try:
        list(
            read_each_file(
                [target],
                lambda member: next(read_samples(member, None, [])).height,
                [],
                STREAMED_LIMIT,
            )
        )
    except InputError as error:
        raise unusable_reply_error(FINGRID, f"frequency for {name}", error, target) from None
    return target


def parse_months(period: str) -> list[tuple[int, int]]:
    """The (year, month) pairs of a period that is written as 2024-01 or 2024.

    A year stands for those of its months that are over.
    """
    found = re.fullmatch(r"(20\d\d)(?:-(0[1-9]|1[0-2]))?", period)
    if found and found[2]:
        return [(int(found[1]), int(found[2]))]
    today = date.today()
    months = [(int(found[1]), month) for month in range(1, 13)] if found else []
    if past := [month for month in months if month < (today.year, today.month)]:
        return past
    raise InputError(f"--frequency takes a past month or year, as in 2024-01, not {period!r}.")
