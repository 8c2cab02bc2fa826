"""Download a year of prices. The addresses come from other clients, and were not tried live."""

import re
import tempfile
from pathlib import Path

from fcrlab.errors import InputError, RunError
from fcrlab.nordic.price_files import PriceFile, read_price_files
from fcrlab.nordic.prices import PRICE_COLUMNS
from fcrlab.progress import watcher
from fcrlab.reading.download import NoDataError, Publisher, download

STATNETT = Publisher("Statnett", "FCRLAB_STATNETT_URL", "https://driftsdata.statnett.no")

_NO_DATA = re.compile(rb'"success"\s*:\s*false|missing data', re.IGNORECASE)


def download_prices(source: str, year: int, notes: list[str]) -> PriceFile:
    """A year's file, read and found to hold prices for that year."""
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
        except InputError as error:
            reason = str(error).replace(str(target), "the reply")
            raise RunError(
                f"{publisher.name} sent no usable prices for {year}, and nothing stored was "
                f"changed: {reason}"
            ) from None
        notes += [note.replace(str(target), f"{publisher.name} {year}") for note in own_notes]
    prices = file.prices.filter(source=source, year=year)
    if all(prices[column].is_null().all() for column in PRICE_COLUMNS):
        raise no_data
    return PriceFile(file.name, file.content, prices)


def _request(source: str, year: int) -> tuple[Publisher, str, str, dict[str, str]]:
    path = f"restapi/Download/primaryreservesday/{year}"
    return STATNETT, f"PrimaryReservesD-1-{year}.csv", path, {"fileFormat": "csv"}
