"""Download prices. The addresses come from other clients, and were not tried live."""

import re
import tempfile
from pathlib import Path

from fcrlab.errors import InputError
from fcrlab.nordic.clock import year_start
from fcrlab.nordic.prices.energinet import CUT_SHORT
from fcrlab.nordic.prices.files import PriceFile, read_price_files
from fcrlab.nordic.prices.hourly import PRICE_COLUMNS
from fcrlab.progress import watcher
from fcrlab.reading.download import NoDataError, Publisher, download, unusable
from fcrlab.reading.once import once

STATNETT = Publisher("Statnett", "FCRLAB_STATNETT_URL", "https://driftsdata.statnett.no")
MIMER = Publisher("Svenska kraftnät", "FCRLAB_MIMER_URL", "https://mimer.svk.se")
ENERGINET = Publisher("Energinet", "FCRLAB_ENERGINET_URL", "https://api.energidataservice.dk")

_NO_DATA = re.compile(rb'"success"\s*:\s*false|missing data', re.IGNORECASE)


@once
def download_prices(source: str, year: int) -> tuple[PriceFile, list[str]]:
    """A year's file, read and found to hold prices for that year, and the notes on it."""
    publisher, name, path, query = _request(source, year)
    watcher().say(f"Downloading {year} from {publisher.name}.")
    no_data = NoDataError(f"{publisher.name} has no prices for {year}. Nothing stored was changed.")
    with tempfile.TemporaryDirectory() as folder:
        target = Path(folder, name)
        download(publisher, path, query, target)
        if _NO_DATA.search(target.read_bytes()[:100_000]):
            raise no_data
        own_notes: list[str] = []
        try:
            [file] = read_price_files([target], own_notes)
            if cut := next((note for note in own_notes if CUT_SHORT in note), None):
                raise InputError(cut)
        except InputError as error:
            raise unusable(publisher, f"prices for {year}", error, target) from None
        notes = [note.replace(str(target), f"{publisher.name} {year}") for note in own_notes]
    prices = file.prices.filter(source=source, year=year)
    if all(prices[column].is_null().all() for column in PRICE_COLUMNS):
        raise no_data
    return PriceFile(file.name, file.content, prices), notes


def _request(source: str, year: int) -> tuple[Publisher, str, str, dict[str, str]]:
    if source == "mimer":
        # One day too many does no harm, whether or not the last day is included.
        query = {"periodFrom": f"{year}-01-01", "periodTo": f"{year + 1}-01-01"}
        return MIMER, f"mimer-{year}.csv", "PrimaryRegulation/DownloadText", query
    if source == "energinet":
        start, end = (f"{year_start(each):%Y-%m-%dT%H:%M}" for each in (year, year + 1))
        query = {"start": start, "end": end, "timezone": "UTC", "limit": "0"}
        return ENERGINET, f"FcrNdDK2-{year}.json", "dataset/FcrNdDK2", query
    path = f"restapi/Download/primaryreservesday/{year}"
    return STATNETT, f"PrimaryReservesD-1-{year}.csv", path, {"fileFormat": "csv"}
