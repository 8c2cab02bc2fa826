"""Clear one asset over a year of ingested daily bid lists, read back from the store."""

import tempfile
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl
from yardstick import best_seconds, plain_loop_seconds

from fcrlab.belgium.files import BIDS_LAYOUT, RESULTS_LAYOUT
from fcrlab.belgium.options import BelgianStudy
from fcrlab.belgium.remuneration import remunerate
from fcrlab.belgium.stored import AuctionFiles, estimate, ingest_study
from fcrlab.store.home import Home

PRODUCTS = [f"NEGPOS_{hour:02}_{hour + 4:02}" for hour in range(0, 24, 4)]


def write_year(folder: Path) -> None:
    """Write a made-up result overview for 2025, and a bid list for each of its days."""
    random, days = np.random.default_rng(1), [date(2025, 1, 1) + timedelta(n) for n in range(365)]
    blocks = [(day, product, 50.0, 86, 50.0) for day in days for product in PRODUCTS]
    headers = [texts[0] for texts in RESULTS_LAYOUT.required.values()]
    pl.DataFrame(blocks, headers, orient="row").write_csv(folder / "results.csv")
    for day in days:
        columns = (
            day,
            np.repeat(PRODUCTS, 300),
            random.uniform(0, 50, 1800).round(2),
            random.integers(1, 9, 1800),
            random.choice(["BE", "DE", "FR"], 1800, p=[0.03, 0.6, 0.37]),
            50.0,
        )
        headers = [texts[0] for texts in BIDS_LAYOUT.required.values()]
        pl.DataFrame(dict(zip(headers, columns, strict=True))).write_csv(folder / f"{day}.csv")


def main() -> None:
    """Time the first asset, from parquet to its result, and each further asset."""
    plain_seconds = plain_loop_seconds()
    with tempfile.TemporaryDirectory() as folder:
        write_year(Path(folder))
        with Home.at(Path(folder, "home")).locked() as home:
            ingest_study(BelgianStudy(results=Path(folder, "results.csv"), bids=folder), home)
        study = BelgianStudy(up_mw=10)
        auctions = AuctionFiles(study, home).auctions([])
        print(f"{len(auctions[0].book.volume_mw):,} bids")
        whole = best_seconds(lambda: estimate(study, home))
        again = best_seconds(lambda: remunerate(study.assets(), auctions))
    print(f"From parquet to the result: {whole:.2f} s = {whole / plain_seconds:.1f} plain loops")
    print(f"Each further asset: {again / plain_seconds:.2f} plain loops")


if __name__ == "__main__":
    main()
