"""Download auction files. The addresses come from other clients, and were not tried live."""

from datetime import date
from pathlib import Path

from fcrlab.reading.download import Publisher, download

REGELLEISTUNG = Publisher(
    "regelleistung.net", "FCRLAB_REGELLEISTUNG_URL", "https://www.regelleistung.net/apps"
)


def download_year(year: int, folder: Path) -> Path:
    target = folder / f"RESULT_OVERVIEW_CAPACITY_MARKET_FCR_{year}-01-01_{year}-12-31.xlsx"
    download(REGELLEISTUNG, f"cpp-publisher/api/v2/tenders/files/{target.name}", {}, target)
    return target


def download_day(day: date, kind: str, folder: Path) -> Path:
    """`kind` is `results` or `bids`."""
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
