"""Download prices. The addresses come from other clients, and were not tried live."""

import json
import re
import tempfile
from collections.abc import Collection, Iterator
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from fcrlab.errors import InputError
from fcrlab.nordic.clock import year_start
from fcrlab.nordic.prices.areas import NORWAY, SOURCES, SWEDEN
from fcrlab.nordic.prices.files import PriceFile, read_price_files
from fcrlab.nordic.prices.reader.publishers import FINGRID_DATASETS
from fcrlab.nordic.prices.reader.statements import FileHints
from fcrlab.nordic.prices.reader.tables import CUT_SHORT_CODE
from fcrlab.nordic.prices.series import FAMILY_OF, SPOT, PriceFamily
from fcrlab.nordic.products import DAY_AHEAD_MARKET, products_in
from fcrlab.notes import Note
from fcrlab.progress import progress_reporter
from fcrlab.reading.download import NoDataError, Publisher, download, unusable_reply_error
from fcrlab.reading.read_cache import cached_read

PUBLISHERS = {
    "statnett": Publisher("Statnett", "FCRLAB_STATNETT_URL", "https://driftsdata.statnett.no"),
    "mimer": Publisher("Svenska kraftnät", "FCRLAB_MIMER_URL", "https://mimer.svk.se"),
    "energinet": Publisher("Energinet", "FCRLAB_ENERGINET_URL", "https://api.energidataservice.dk"),
    "fingrid": Publisher(
        "Fingrid",
        "FCRLAB_FINGRID_URL",
        "https://data.fingrid.fi",
        min_interval_seconds=2,
        key_variable="FCRLAB_FINGRID_KEY",
    ),
    "elering": Publisher("Elering", "FCRLAB_ELERING_URL", "https://dashboard.elering.ee"),
    # These two state no rate, and are asked for a day at a time.
    "elprisetjustnu": Publisher(
        "Elpriset just nu",
        "FCRLAB_ELPRISET_URL",
        "https://www.elprisetjustnu.se",
        min_interval_seconds=0.2,
    ),
    "hvakosterstrommen": Publisher(
        "Hva koster strømmen",
        "FCRLAB_HVAKOSTER_URL",
        "https://www.hvakosterstrommen.no",
        min_interval_seconds=0.2,
    ),
}
_FIRST_DAYS = {"elprisetjustnu": date(2022, 11, 1), "hvakosterstrommen": date(2021, 12, 1)}
_MIMER_PATHS = {
    "afrr": "AutomaticFrequencyRestorationReserve",
    "mfrr": "ManualFrequencyRestorationReserveCM",  # without CM, it has energy prices
}
_ENERGINET_DATASETS = {
    "fcr": "FcrNdDK2",
    "afrr": "AfrrReservesNordic",
    "mfrr": "MfrrCapacityMarket",
}
_QUARTER_HOURS_FROM = 2025  # on 1 October, when Energinet began a new dataset
_MAX_PAGES = 100
_NO_DATA = re.compile(rb'"success"\s*:\s*false|missing data|"(records|data)"\s*:\s*\[\s*\]', re.I)


class PriceSeries(NamedTuple):
    """One download of prices: a publisher's year of one market.

    `area` is empty if the publisher gives all of its areas at once.
    """

    source: str
    market: str
    year: int
    area: str = ""
    dataset: str = ""

    @property
    def products(self) -> list[str]:
        """The names of the products that are sold in its market."""
        if self.market == DAY_AHEAD_MARKET:
            return [SPOT]
        return [product.name for product in products_in(self.market)]

    @property
    def family(self) -> PriceFamily:
        """The family of prices that it is stored with: FCR, FRR or day-ahead."""
        return FAMILY_OF[self.products[0]]

    @property
    def is_by_day(self) -> bool:
        """Whether its publisher must be asked for one day at a time."""
        return self.source in _FIRST_DAYS

    @property
    def title(self) -> str:
        """Its name in a message, as in `2024 (afrr, NO1)`."""
        market = "" if self.market == "fcr" else self.market
        details = ", ".join(filter(None, (market, self.area, self.dataset)))
        return f"{self.year} ({details})" if details else str(self.year)


def series_for_area(market: str, area: str, year: int) -> list[PriceSeries]:
    """The downloads that give an area's prices in one market and year."""
    if market == DAY_AHEAD_MARKET:
        if area in ("DK2", "SE3", "SE4", "NO2"):
            datasets = []
            if year <= _QUARTER_HOURS_FROM:
                datasets.append("Elspotprices")
            if year >= _QUARTER_HOURS_FROM:
                datasets.append("DayAheadPrices")
            return [PriceSeries("energinet", market, year, area, dataset) for dataset in datasets]
        daily = "elprisetjustnu" if area in SWEDEN else "hvakosterstrommen"
        return [PriceSeries("elering" if area == "FI" else daily, market, year, area)]
    if market != "fcr" and market not in _MIMER_PATHS.keys() & _ENERGINET_DATASETS.keys():
        raise InputError(f"{market} prices cannot be fetched. Store a file with `fcrlab ingest`.")
    if market == "fcr" or area not in (*NORWAY, "DK2"):
        return series_from_source(SOURCES[area][0], market, year)
    if market == "mfrr" and area in NORWAY:
        raise InputError(
            f"mFRR prices for {area} cannot be fetched. Save them from the Nordic TSOs' platform, "
            "nucs.net, and use `fcrlab ingest`."
        )
    return [PriceSeries("energinet", market, year, area)]


def series_from_source(source: str, market: str, year: int) -> list[PriceSeries]:
    """The downloads that give one publisher's reserve prices in a market and year."""
    whole = PriceSeries(source, market, year)
    if source != "fingrid":
        return [whole]
    ids = (number for product in whole.products for number in FINGRID_DATASETS.get(product, ()))
    return [whole._replace(dataset=str(number)) for number in ids]


@cached_read
def download_prices(
    series: PriceSeries, stored_days: frozenset[date] = frozenset()
) -> tuple[PriceFile, list[Note]]:
    """Download a year of prices, check that it is what was asked for, and return it with notes.

    A publisher of single days is not asked for the `stored_days`.
    """
    publisher = PUBLISHERS[series.source]
    _ = publisher.key  # without it, nothing is begun
    progress_reporter().say(f"Downloading {series.title} from {publisher.name}.")
    no_data = NoDataError(
        f"{publisher.name} has no prices for {series.title}. Nothing stored was changed."
    )
    notes: list[Note] = []
    with tempfile.TemporaryDirectory() as folder:
        target = Path(folder, _file_name(series))
        try:
            _download(series, stored_days, target, notes)
        except (ValueError, LookupError, TypeError) as error:
            if isinstance(error, InputError):
                raise
            problem = InputError(f"it is not the JSON that was expected ({error!r}).")
            raise unusable_reply_error(
                publisher, f"prices for {series.title}", problem, target
            ) from None
        if _NO_DATA.search(target.read_bytes()[:100_000]):
            raise no_data
        try:
            hints = FileHints((series.area,) if series.area else (), "", "")
            [file] = read_price_files([target], notes, hints, series.family)
            if cut := next((note for note in notes if note.code == CUT_SHORT_CODE), None):
                raise InputError(str(cut))
        except InputError as error:
            raise unusable_reply_error(
                publisher, f"prices for {series.title}", error, target
            ) from None
    key = {"year": series.year} | (
        {"area": series.area} if series.area else {"source": series.source}
    )
    parts = series.family.among(part.filter(**key) for part in file.parts)
    what = "" if series.source == "fingrid" else "price"  # its volumes come on their own
    requested = pl.col(
        f"^.*{what}_.*$" if series.products == [SPOT] else f"^{series.market}.*_{what}.*$"
    )
    if not any(column.count() for part in parts for column in part.select(requested)):
        raise no_data
    title = f"{publisher.name} {series.title}"
    notes = [_rename_subject(note, str(target), title) for note in notes]
    return PriceFile(file.name, file.content, parts, file.hints, file.hints_used), notes


def _rename_subject(note: Note, old: str, new: str) -> Note:
    finding, subject = note.finding.replace(old, new), note.subject.replace(old, new)
    return Note(note.code, finding, subject, note.level, note.explanation)


def _file_name(series: PriceSeries) -> str:
    """It says what the reply may not."""
    source, market, year, area, dataset = series
    if market == "fcr" and source != "fingrid":
        names = {"statnett": "PrimaryReservesD-1", "mimer": "mimer", "energinet": "FcrNdDK2"}
        return f"{names[source]}-{year}.{'json' if source == 'energinet' else 'csv'}"
    unit = "EUR_per_MWh" if source == "elering" else ""
    words = filter(None, (source, dataset, market, area, unit, str(year)))
    return f"{'-'.join(words)}.{'csv' if source == 'mimer' else 'json'}"


def _download(
    series: PriceSeries, stored_days: Collection[date], target: Path, notes: list[Note]
) -> None:
    source, market, year, area, dataset = series
    publisher, start, end = PUBLISHERS[source], year_start(year), year_start(year + 1)

    def reply(path: str, query: dict[str, str]) -> Any:
        download(publisher, path, query, target)
        return json.loads(target.read_bytes())

    if source == "statnett":
        path = f"restapi/Download/primaryreservesday/{year}"
        return download(publisher, path, {"fileFormat": "csv"}, target)
    if source == "mimer":
        # One day too many does no harm, whether or not the last day is included.
        if market == "fcr":
            query = {"periodFrom": f"{year}-01-01", "periodTo": f"{year + 1}-01-01"}
            return download(publisher, "PrimaryRegulation/DownloadText", query, target)
        query = {"periodFrom": f"01/01/{year} 00:00:00", "periodTo": f"01/01/{year + 1} 00:00:00"}
        path = f"{_MIMER_PATHS[market]}/DownloadText"
        return download(publisher, path, query | {"ConstraintAreaId": "0"}, target)
    if source == "energinet":
        query = {"start": f"{start:%Y-%m-%dT%H:%M}", "end": f"{end:%Y-%m-%dT%H:%M}"}
        query |= {"timezone": "UTC", "limit": "0"}
        # Unfiltered, FCR comes five times over, for the Swedish zones too.
        query |= {"filter": json.dumps({"PriceArea": [area or "DK2"]}, separators=(",", ":"))}
        path = f"dataset/{dataset or _ENERGINET_DATASETS[market]}"
        return download(publisher, path, query, target)
    whole: dict[str, Any] = {"source": source, "data": []}
    if source == "fingrid":
        query = {"startTime": _iso(start), "endTime": _iso(end), "pageSize": "20000"}
        for page in range(1, _MAX_PAGES + 1):
            found = reply(f"api/datasets/{dataset}/data", query | {"page": str(page)})
            whole["data"] += found["data"]
            whole["total"] = found["pagination"]["total"]
            if page >= found["pagination"]["lastPage"]:
                break
    elif source == "elering":
        query = {"start": _iso(start), "end": _iso(end - timedelta(seconds=1))}
        whole["data"] = reply("api/nps/price", query)["data"].get("fi", [])
    else:
        days, lacking = list(days_to_download(series, stored_days)), []
        for done, day in enumerate(days, 1):
            try:
                whole["data"] += reply(f"api/v1/prices/{day:%Y/%m-%d}_{area}.json", {})
            except NoDataError:
                lacking.append(day)
            progress_reporter().advance("Downloading days", done, len(days))
        if lacking:
            finding = (
                f"{publisher.name} lacks {len(lacking):,} days of {area}, the first {lacking[0]}."
            )
            notes.append(Note("days-not-published", finding, area))
    target.write_text(json.dumps(whole))
    return None


def days_to_download(series: PriceSeries, stored_days: Collection[date]) -> Iterator[date]:
    """The days of a series, up to today, that its publisher has and the store lacks."""
    day = max(date(series.year, 1, 1), _FIRST_DAYS[series.source])
    while day.year == series.year and day <= datetime.now(UTC).date():
        if day not in stored_days:
            yield day
        day += timedelta(days=1)


def _iso(moment: datetime) -> str:
    return f"{moment:%Y-%m-%dT%H:%M:%S}.000Z"
