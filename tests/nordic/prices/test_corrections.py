"""A newer file replaces only the prices that it is known to be for."""

import io
import os
import zipfile
from datetime import datetime, timedelta

import pytest
from helpers import codes, note_of, query, statnett_csv, write

from fcrlab import InputError
from fcrlab.nordic.prices.files import merge_file_prices, read_price_files
from fcrlab.nordic.prices.series import BALANCING, DAY_AHEAD
from fcrlab.notes import Note, arrange_notes
from fcrlab.reading.limits import skipped_note

NORD_POOL = "Delivery Start (CET),NO1 Price (EUR)"
ESETT, OWN = "time_start,imbl_sales_price_eur_mwh", "time,imbalance_price_eur_per_mwh"
SPOT = "time,day_ahead_price_eur_mwh"
PRICES = "SELECT price_eur_per_mwh FROM day_ahead_prices ORDER BY timestamp"


def table(header, eur, minutes=(0, 60), day="2025-06-20"):
    start = datetime.fromisoformat(f"{day}T10:00Z")
    rows = (f"{(start + timedelta(minutes=at)).isoformat()},{eur}" for at in minutes)
    return "\n".join([header, *rows]) + "\n"


def save(folder, files):
    """Write the files, each newer than the one before."""
    for age, (name, content) in enumerate(files.items()):
        os.utime(write(folder / name, content), (1e9 + age, 1e9 + age))
    return folder


def day_ahead(path):
    files = read_price_files([path], [], sought=None)
    return merge_file_prices(files, DAY_AHEAD)["price_eur_per_mwh"].to_list()


def lose_parquet(home):
    for path in [*home.glob("day-ahead-prices/*"), home / "results.duckdb"]:
        path.unlink()


@pytest.mark.parametrize(
    "name",
    [
        "Intraday/2025/NO1.csv",
        "IDA2/2025/06/NO1.csv",
        "DayAhead/Intraday/2025/NO1.csv",
        "Imbalance/2025/NO1.csv",
        "x/NO1_ID_auction.csv",
        "x/auction ID NO1.csv",
    ],
)
def test_every_folder_from_the_one_given_tells(tmp_path, monkeypatch, name):
    save(tmp_path, {"a.csv": table(NORD_POOL, 7), name: table(NORD_POOL, 9)})
    assert day_ahead(tmp_path) == [7, 7]
    monkeypatch.chdir(top := tmp_path / name.split("/")[0])
    for given in (top, top.relative_to(top)):
        with pytest.raises(InputError, match="no file that can be used"):
            day_ahead(given)


def test_an_auctions_identifier_is_not_intraday(tmp_path):
    rows = table("time,auction_id,NO1 price EUR/MWh", "12,7")
    assert day_ahead(write(tmp_path / "p.csv", f"Auction ID: 12\n{rows}")) == [7, 7]


def test_the_nearest_folder_decides_and_none_above_the_one_given(tmp_path):
    save(tmp_path, {"Intraday/DayAhead/2025/NO1.csv": table(NORD_POOL, 7)})
    assert day_ahead(tmp_path) == [7, 7]
    save(tmp_path, {"IDA1/mine/NO1.csv": table(NORD_POOL, 8)})
    assert day_ahead(tmp_path / "IDA1/mine") == [8, 8]


@pytest.mark.parametrize("named", ["DayAhead.csv", "DayAhead/2025/NO1.csv"])
@pytest.mark.parametrize("is_packed", [False, True])
def test_a_guess_gives_way_also_when_read_again(cli, tmp_path, named, is_packed):
    files = {named: table(NORD_POOL, 7), "download (3).csv": table(NORD_POOL, 9, (60, 120))}
    if is_packed:
        with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
            for name, content in files.items():
                archive.writestr(name, content)
        files = {"all.zip": packed.getvalue()}
    folder = save(tmp_path / "dl", files | {"NO1 forecast.csv": table(NORD_POOL, 11)})
    assert day_ahead(folder) == [7, 7, 9]
    assert "guess-left-out" in cli.ok("ingest", folder).codes
    assert query(cli.home, PRICES) == [(7,), (7,), (9,)]
    lose_parquet(cli.home)
    assert "read-again" in cli.ok("load").codes
    assert query(cli.home, PRICES) == [(7,), (7,), (9,)]


@pytest.mark.parametrize(
    ("header", "day", "minutes", "steps", "is_noted"),
    [
        (ESETT, "2025-03-20", [0], [15], True),
        (ESETT, "2025-03-20", [0, 60, 120], [15] * 3, True),
        (ESETT, "2024-03-20", [0, 1440], [15] * 2, True),
        (ESETT, "2022-03-20", [0], [60], False),
        (ESETT, "2025-03-20", range(0, 1440, 60), [60] * 24, False),
        (OWN, "2025-03-20", [0, 60], [15] * 2, True),
        (OWN, "2025-03-20", [0, 60, 120], [60] * 3, True),
        (OWN, "2025-02-20", [0], [60], False),
        (SPOT, "2025-09-20", [0], [60], False),
        (SPOT, "2025-10-20", [0], [15], True),
        (SPOT, "2025-10-20", [15], [15], False),
        (SPOT, "2025-10-20", [0, 30], [15] * 2, False),
        (SPOT, "2025-10-20", [0, 15, 30, 45, 60], [15] * 5, False),
        (SPOT, "2025-10-20", [0, 300], [15] * 2, True),
        (SPOT, "2025-10-20", [0, 60], [60] * 2, True),
        (SPOT, "2025-10-20", range(0, 1440, 60), [60] * 24, False),
        (SPOT, "2025-10-20", range(0, 721, 15), [15] * 49, True),
    ],
)
def test_too_few_rows_take_the_markets_step(tmp_path, header, day, minutes, steps, is_noted):
    path = write(tmp_path / "SE3.csv", table(header, 7, minutes, day))
    files = read_price_files([path], notes := [], sought=None)
    rows = merge_file_prices(files, DAY_AHEAD if header == SPOT else BALANCING)
    assert rows["minutes"].to_list() == steps
    assert ("step-assumed" in codes(notes)) == is_noted


@pytest.mark.parametrize(
    ("header", "sql"),
    [(SPOT, PRICES), (ESETT, "SELECT imbalance_price_eur_per_mwh FROM balancing_prices ORDER BY timestamp")],
)  # fmt: skip
def test_a_correction_replaces_one_quarter_and_is_named(cli, tmp_path, header, sql):
    def quarters(eur, *minutes):
        return table(header, eur, minutes, "2025-10-20")

    cli.ok("ingest", write(tmp_path / "SE3.csv", quarters(7, 0, 15, 30, 45)))
    files = {"SE3 fix.csv": quarters(9, 0), "SE3 same.csv": quarters(7, 30, 45)}
    said = cli.ok("ingest", save(tmp_path / "new", files))
    assert query(cli.home, sql) == [(9,), (7,), (7,), (7,)]
    note = note_of(said.notes, "stored-rows-replaced")
    assert "1 stored row of" in note and note.endswith("is replaced by SE3 fix.csv.")


def test_advice_on_lost_prices_is_true(cli, tmp_path):
    cli.ok("ingest", write(tmp_path / "DayAhead.csv", table(NORD_POOL, 7)))
    lose_parquet(cli.home)
    assert "Run `fcrlab load`" in note_of(cli.ok("sql", PRICES).notes, "artifact-left-out")
    for path in cli.home.glob("raw/*/*/.*.json"):
        path.unlink()
    notes = cli.ok("load").notes
    assert "DayAhead.csv cannot be used, since the hidden" in note_of(notes, "originals-damaged")
    assert "fcrlab load" not in note_of(notes, "artifact-left-out")


def test_skipped_files_come_last_and_are_not_said_to_be_alike():
    skipped = [skipped_note("skipped-file", f"{name} is odd.", name) for name in "ABCDEF"]
    first, last = arrange_notes([*skipped, Note("stored-rows-replaced", "Some are replaced.")])
    assert first.code == "stored-rows-replaced"
    assert last.endswith("Also skipped, for these or other reasons: E, F.")


def test_a_countrys_row_beside_its_zones_own_is_refused(cli, tmp_path):
    text = statnett_csv(hours=48, areas=("NO1", "NO2")).replace("NO2", "NO", 1)
    result = cli("estimate", "--prices", write(tmp_path / "p.csv", text), "--area", "NO1")
    assert result.code == 2 and "two rows that hold for NO1 at 2023-12-31 23:00" in result.err
