"""Download prices. The addresses come from other clients, and were not tried live."""

import json
import re
import tempfile
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from itertools import pairwise
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from fcrlab.errors import InputError, RunError
from fcrlab.nordic.clock import ZONE, year_at
from fcrlab.nordic.prices.files import PriceFile, read_price_files
from fcrlab.nordic.prices.published import FIRST_DAYS, PriceSeries
from fcrlab.nordic.prices.reader.statements import FileHints
from fcrlab.nordic.prices.reader.tables import CUT_SHORT_CODE
from fcrlab.nordic.prices.series import price_column, volume_column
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
    "esett": Publisher("eSett", "FCRLAB_ESETT_URL", "https://api.opendata.esett.com"),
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
_MIMER_PATHS = {
    "afrr": "AutomaticFrequencyRestorationReserve",
    "mfrr": "ManualFrequencyRestorationReserveCM",  # without CM, it has energy prices
}
_ENERGINET_DATASETS = {
    "fcr": "FcrNdDK2",
    "afrr": "AfrrReservesNordic",
    "mfrr": "MfrrCapacityMarket",
}
# eSett's codes for its market balance areas. Finland's and four of Norway's differ from ENTSO-E's.
_ESETT_AREA_CODES = {
    "NO1": "10YNO_1________2",
    "NO2": "10YNO_2________T",
    "NO3": "10YNO_3________J",
    "NO4": "10YNO_4________9",
    "NO5": "10Y1001A1001A48H",
    "SE1": "10Y1001A1001A44P",
    "SE2": "10Y1001A1001A45N",
    "SE3": "10Y1001A1001A46L",
    "SE4": "10Y1001A1001A47J",
    "DK2": "10YDK-2--------M",
    "FI": "10YFI_1________U",
}
_ESETT_FROM = datetime(2021, 10, 31, 23, tzinfo=UTC)  # when the single imbalance price began
_MAX_PAGES = 100
_JSON_ERRORS = (ValueError, LookupError, TypeError, AttributeError)
_NO_DATA = re.compile(
    rb'"success"\s*:\s*false|missing data|"(records|data)"\s*:\s*\[\s*\]|^\[\]$', re.I
)


@dataclass(frozen=True)
class SharedCalls:
    """One command's price downloads, pooled so that those of an Energinet dataset share a call.

    Energinet allows few calls: as little as one in five minutes for a dataset.
    """

    series: tuple[PriceSeries, ...] = ()
    # Each call's records by year and area, or its error, since a failed one is not made again.
    _outcomes: dict[str, dict[tuple[int, str], list[Any]] | RunError] = field(
        default_factory=dict, compare=False
    )

    def download_from_energinet(self, series: PriceSeries, target: Path) -> None:
        """Download one year and market of Energinet's prices to `target`, sharing calls if it can.

        The file is as if Energinet had been asked for that series alone.
        """
        dataset = _energinet_dataset(series)
        alike = {series} | {
            other
            for other in self.series
            if other.source == series.source and _energinet_dataset(other) == dataset
        }
        if len(alike) == 1:
            return _call_energinet(dataset, alike, target)
        if dataset not in self._outcomes:
            try:
                _call_energinet(dataset, alike, target)
                self._outcomes[dataset] = _split_energinet_reply(dataset, target)
            except RunError as error:
                self._outcomes[dataset] = error
        if isinstance(outcome := self._outcomes[dataset], RunError):
            raise outcome
        records = outcome.pop((series.year, series.area or "DK2"), [])
        target.write_text(json.dumps({"total": len(records), "records": records}))
        return None


def _energinet_dataset(series: PriceSeries) -> str:
    return series.dataset or _ENERGINET_DATASETS[series.market]


def _call_energinet(dataset: str, wanted: Collection[PriceSeries], target: Path) -> None:
    moments = [moment for series in wanted for moment in series.period]
    # Unfiltered, FCR comes five times over, for the Swedish zones too.
    areas = sorted({series.area or "DK2" for series in wanted})
    query = {
        "start": f"{min(moments):%Y-%m-%dT%H:%M}",
        "end": f"{max(moments):%Y-%m-%dT%H:%M}",
        "timezone": "UTC",
        "limit": "0",
        "filter": json.dumps({"PriceArea": areas}, separators=(",", ":")),
    }
    publisher = PUBLISHERS["energinet"]
    publisher = publisher._replace(max_bytes=publisher.max_bytes * min(len(wanted), 8))
    download(publisher, f"dataset/{dataset}", query, target)


def _split_energinet_reply(dataset: str, target: Path) -> dict[tuple[int, str], list[Any]]:
    """A reply's records for each year and area."""
    found: dict[tuple[int, str], list[Any]] = {}
    try:
        reply = json.loads(target.read_bytes())
        for record in reply["records"]:
            start = datetime.fromisoformat(record["HourUTC" if "HourUTC" in record else "TimeUTC"])
            key = year_at(start.replace(tzinfo=UTC)), record["PriceArea"]
            found.setdefault(key, []).append(record)
        if (count := len(reply["records"])) >= reply.get("total", 0):
            return found
        problem = InputError(f"it has {count:,} of {reply['total']:,} records, so it is cut short.")
    except _JSON_ERRORS as error:
        problem = _unexpected_json_error(error)
    raise unusable_reply_error(PUBLISHERS["energinet"], f"prices in {dataset}", problem, target)


def _unexpected_json_error(error: Exception) -> InputError:
    return InputError(f"it is not the JSON that was expected ({error!r}).")


@cached_read
def download_prices(
    series: PriceSeries, stored_days: frozenset[date], calls: SharedCalls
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
            _download(series, stored_days, calls, target, notes)
        except _JSON_ERRORS as error:
            if isinstance(error, InputError):
                raise
            raise unusable_reply_error(
                publisher, f"prices for {series.title}", _unexpected_json_error(error), target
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
    requested = set(map(price_column, series.products))
    if series.source == "fingrid":  # its volumes come on their own
        requested |= set(map(volume_column, series.products))
    if not any(column.count() for part in parts for column in part if column.name in requested):
        raise no_data
    title = f"{publisher.name} {series.title}"
    notes = [_rename_subject(note, str(target), title) for note in notes]
    return PriceFile(file.name, file.content, parts, file.hints, file.hints_used), notes


def _rename_subject(note: Note, old: str, new: str) -> Note:
    finding, subject = note.finding.replace(old, new), note.subject.replace(old, new)
    return Note(note.code, finding, subject, note.level, note.explanation, note.advice)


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
    series: PriceSeries,
    stored_days: Collection[date],
    calls: SharedCalls,
    target: Path,
    notes: list[Note],
) -> None:
    source, publisher = series.source, PUBLISHERS[series.source]
    if source == "statnett":
        path = f"restapi/Download/primaryreservesday/{series.year}"
        download(publisher, path, {"fileFormat": "csv"}, target)
    elif source == "mimer":
        download(publisher, *_mimer_request(series), target)
    elif source == "energinet":
        calls.download_from_energinet(series, target)
    elif source == "fingrid":
        target.write_text(json.dumps({"source": source} | _fingrid_pages(series, target)))
    elif source == "elering":
        target.write_text(json.dumps({"source": source, "data": _elering_halves(series, target)}))
    elif source == "esett":
        target.write_text(json.dumps(_esett_months(series, target)))
    else:
        records = _single_days(series, stored_days, target, notes)
        target.write_text(json.dumps({"source": source, "data": records}))


def _json_reply(series: PriceSeries, path: str, query: dict[str, str], target: Path) -> Any:
    download(PUBLISHERS[series.source], path, query, target)
    return json.loads(target.read_bytes())


def _mimer_request(series: PriceSeries) -> tuple[str, dict[str, str]]:
    # One day too many does no harm, whether or not the last day is included.
    year = series.year
    if series.market == "fcr":
        query = {"periodFrom": f"{year}-01-01", "periodTo": f"{year + 1}-01-01"}
        return "PrimaryRegulation/DownloadText", query
    query = {"periodFrom": f"01/01/{year} 00:00:00", "periodTo": f"01/01/{year + 1} 00:00:00"}
    return f"{_MIMER_PATHS[series.market]}/DownloadText", query | {"ConstraintAreaId": "0"}


def _fingrid_pages(series: PriceSeries, target: Path) -> dict[str, Any]:
    """The `data` of every page, and its `total`. Only the first page is sure to give the counts."""
    (start, end), path = series.period, f"api/datasets/{series.dataset}/data"
    query = {"startTime": _iso(start), "endTime": _iso(end), "pageSize": "20000"}
    first = _json_reply(series, path, query | {"page": "1"}, target)
    records, counts = first["data"], first["pagination"]
    for page in range(2, min(counts["lastPage"], _MAX_PAGES) + 1):
        records += _json_reply(series, path, query | {"page": str(page)}, target)["data"]
    return {"data": records, "total": counts["total"]}


def _elering_halves(series: PriceSeries, target: Path) -> list[Any]:
    """Elering refuses more than "1 year", which may mean 365 days."""
    first, last = series.period
    records = []
    for start, end in _begun_periods([first, first + timedelta(days=183), last]):
        query = {"start": _iso(start), "end": _iso(end - timedelta(seconds=1))}
        with suppress(NoDataError):
            records += _json_reply(series, "api/nps/price", query, target)["data"].get("fi", [])
    return records


def _esett_months(series: PriceSeries, target: Path) -> list[Any]:
    """A year's records, asked for by months."""
    first, last = series.period
    starts = (datetime(series.year, month, 1, tzinfo=ZoneInfo(ZONE)) for month in range(2, 13))
    bounds = [first, *(start.astimezone(UTC) for start in starts), last]
    records = {}
    for start, end in _begun_periods([bound for bound in bounds if bound >= _ESETT_FROM]):
        # The end is the next month's start: any earlier, and the last quarter hour is lost.
        query = {"mba": _ESETT_AREA_CODES[series.area], "start": _iso(start), "end": _iso(end)}
        with suppress(NoDataError):
            for record in _json_reply(series, "EXP14/Prices", query, target):
                records[record["mba"], record["timestampUTC"]] = record
    return list(records.values())


def _begun_periods(bounds: list[datetime]) -> list[tuple[datetime, datetime]]:
    """The periods between these moments, without those that start after tomorrow."""
    horizon = datetime.now(UTC) + timedelta(days=1)
    return [(start, end) for start, end in pairwise(bounds) if start <= horizon]


def _single_days(
    series: PriceSeries, stored_days: Collection[date], target: Path, notes: list[Note]
) -> list[Any]:
    days, lacking, records = list(days_to_download(series, stored_days)), [], []
    for done, day in enumerate(days, 1):
        try:
            path = f"api/v1/prices/{day:%Y/%m-%d}_{series.area}.json"
            records += _json_reply(series, path, {}, target)
        except NoDataError:
            lacking.append(day)
        progress_reporter().advance("Downloading days", done, len(days))
    if lacking:
        name = PUBLISHERS[series.source].name
        finding = f"{name} lacks {len(lacking):,} days of {series.area}, the first {lacking[0]}."
        notes.append(Note("days-not-published", finding, series.area))
    return records


def days_to_download(series: PriceSeries, stored_days: Collection[date]) -> Iterator[date]:
    """The days of a year of prices, up to today, that the publisher has and the store lacks."""
    day = max(date(series.year, 1, 1), FIRST_DAYS[series.source])
    while day.year == series.year and day <= datetime.now(UTC).date():
        if day not in stored_days:
            yield day
        day += timedelta(days=1)


def _iso(moment: datetime) -> str:
    return f"{moment:%Y-%m-%dT%H:%M:%S}.000Z"
