"""Download auction files. The addresses come from other clients, and were not tried live."""

import tempfile
from calendar import monthrange
from collections.abc import Callable, Sequence
from datetime import date, timedelta
from functools import partial
from pathlib import Path

import polars as pl

from fcrlab.belgium.asset import ZONE
from fcrlab.belgium.files import AuctionFile, read_auction_file
from fcrlab.errors import InputError, RunError
from fcrlab.fingerprint import content_hash
from fcrlab.options.dates import parse_period
from fcrlab.reading.download import NoDataError, Publisher, download
from fcrlab.reading.files import InputFile, read_each_file
from fcrlab.reading.limits import EmptyFileError

REGELLEISTUNG = Publisher(
    "regelleistung.net", "FCRLAB_REGELLEISTUNG_URL", "https://www.regelleistung.net/apps"
)
_MAX_DAYS = 3660

# Downloads into a folder, and gives the file.
Request = Callable[[Path], Path]


def download_period(first: str, last: str, folder: Path) -> Path:
    """Download regelleistung.net's overview of FCR auction results from day `first` to `last`.

    Returns its path in `folder`.
    """
    target = folder / f"RESULT_OVERVIEW_CAPACITY_MARKET_FCR_{first}_{last}.xlsx"
    download(REGELLEISTUNG, f"cpp-publisher/api/v2/tenders/files/{target.name}", {}, target)
    return target


def download_day(day: date, kind: str, folder: Path) -> Path:
    """Download one day's FCR auction `results` or `bids`, as `kind` says, from regelleistung.net.

    Returns the file's path in `folder`.
    """
    name, path = ("OVERVIEW", "aggregated") if kind == "results" else ("LIST_ANONYM", "anonymous")
    target = folder / f"RESULT_{name}_CAPACITY_MARKET_FCR_{day}_{day}.xlsx"
    query = {
        "productType": "FCR",
        "market": "CAPACITY",
        "exportFormat": "xlsx",
        "deliveryDate": str(day),
    }
    download(REGELLEISTUNG, f"crds/api/v2/tenders/results/{path}", query, target)
    return target


def list_requests(years: Sequence[int], periods: Sequence[str]) -> list[tuple[str, Request]]:
    """List the downloads of FCR auction files that are needed for these years and days.

    A year needs its result overview, and each day of `periods` its overview and bid list. Each
    download is a function to call, and comes with a name for its period.
    """
    requests: list[tuple[str, Request]] = [
        (str(year), partial(download_period, f"{year}-01-01", f"{year}-12-31")) for year in years
    ]
    for start, end in (parse_period(period, "--day", ZONE) for period in periods):
        if (end - start).days > _MAX_DAYS:
            raise InputError(
                f"--day: {(end - start).days:,} days is over the limit of {_MAX_DAYS:,}."
            )
        for day in (start.date() + timedelta(days=n) for n in range(max((end - start).days, 1))):
            requests += [
                (f"{day} ({kind})", partial(download_day, day, kind))
                for kind in ("results", "bids")
            ]
    return requests


def list_month_requests(period: str) -> list[tuple[str, Request]]:
    """List the downloads of FCR auction results for each finished month of the year `period`.

    A year that has no file of its own yet has one for each month that is over. The list is empty if
    `period` is not a year.
    """
    firsts = [date(int(period), month, 1) for month in range(1, 13)] if period.isdigit() else []
    lasts = (first.replace(day=monthrange(first.year, first.month)[1]) for first in firsts)
    return [
        (f"{first:%Y-%m}", partial(download_period, str(first), str(last)))
        for first, last in zip(firsts, lasts, strict=True)
        if last < date.today()
    ]


def download_auction_file(period: str, request: Request) -> AuctionFile | None:
    """Download an FCR auction file by calling `request`, and read it. None if there is no data."""

    def read(member: InputFile) -> tuple[str, pl.DataFrame] | None:
        try:
            return read_auction_file(member)
        except EmptyFileError:  # a day without data may come as an empty workbook
            return None

    with tempfile.TemporaryDirectory() as folder:
        try:
            path = request(Path(folder))
            _, found = next(read_each_file([path], read, []))
        except NoDataError:
            return None
        except InputError as error:
            if REGELLEISTUNG.url_variable in str(error):
                raise
            reason = str(error).replace(f"{folder}/", "")
            raise RunError(
                f"regelleistung.net sent nothing usable for {period}: {reason}"
            ) from None
        content = path.read_bytes()
    return AuctionFile(path.name, content_hash(content), *found, content) if found else None
