"""Measured frequency: reading it, its gaps, and how it is laid on a price year."""

import gzip
import io
from datetime import UTC, datetime

import numpy as np
import polars as pl
import py7zr
import pytest
from helpers import Reply, codes, note_of, query, snapshot, statnett_csv, write

from fcrlab import InputError
from fcrlab.nordic.frequency.measured import read_measured_frequency
from fcrlab.nordic.frequency.placement import place_on_year
from fcrlab.nordic.frequency.stored import MeasuredFiles
from fcrlab.nordic.frequency.trace import to_hz
from fcrlab.store.home import Home

START = datetime(2023, 12, 31, 23, tzinfo=UTC)  # midnight in Oslo


def log(seconds, values, start=START):
    stamps = pl.lit(start) + pl.duration(
        milliseconds=pl.Series(np.rint(np.asarray(seconds) * 1000)).cast(int)
    )
    return pl.select(
        timestamp=stamps, frequency=pl.Series(np.broadcast_to(values, len(seconds)), dtype=float)
    )


def live(seconds):
    """0.1 mHz in every other minute, or a steady value would be a frozen meter."""
    return seconds // 60 % 2 / 1e4


def read(tmp_path, content, timezone=None):
    content = content.write_csv() if isinstance(content, pl.DataFrame) else content
    return read_measured_frequency([write(tmp_path / "log", content)], timezone, [])


def fingrid_archive(start, hours):
    """Two samples a second, in Helsinki time. Each hour's value tells which hour it is."""
    seconds = np.arange(0, hours * 3600, 0.5)
    frame = log(
        seconds,
        np.where(seconds % 3600 == 77, 0, 50 + seconds // 3600 / 1000 + live(seconds)),
        start,
    )
    local = pl.col("timestamp").dt.convert_time_zone("Europe/Helsinki")
    frame = frame.select(
        Time=local.dt.to_string("%Y-%m-%d %H:%M:%S%.3f"), Value="frequency", day=local.dt.date()
    )
    with py7zr.SevenZipFile(
        buffer := io.BytesIO(), "w", filters=[{"id": py7zr.FILTER_LZMA2, "preset": 1}]
    ) as archive:
        for (day,), rows in frame.partition_by("day", as_dict=True, include_key=False).items():
            repeated = pl.concat([rows[:50], rows[40:]])
            archive.writestr(repeated.write_csv(), f"{day:%Y-%m}/Taajuusdata{day}.csv")
    return buffer.getvalue()


def test_a_second_is_the_mean_of_its_samples_in_any_order(tmp_path):
    frame = log(np.arange(0, 3600, 0.5), np.tile([49.98, 50.01, 49.98, 50.02], 1800))
    found = read(tmp_path, pl.concat([frame, frame[::2]]).sample(fraction=1, shuffle=True, seed=1))
    assert found.trace.tolist() == [-50, 0] * 1800
    assert found.hours.tolist() == [START.timestamp() // 3600]


def test_gaps_hold_the_last_value_drop_their_hour_at_5_percent_and_shift_nothing(tmp_path):
    seconds = np.arange(3 * 3600)
    hz = 50 + seconds % 997 / 1e4
    spoilt = hz.copy()
    spoilt[100:190], spoilt[190:280], spoilt[4000:4181] = np.nan, 0, 53.1
    found = read(tmp_path, log(seconds, spoilt).fill_nan(None))
    hz[100:280] = hz[99]
    np.testing.assert_allclose(
        to_hz(found.trace), np.delete(hz, np.s_[3600:7200]), rtol=0, atol=1e-9
    )
    assert (found.hours - found.hours[0]).tolist() == [0, 2]
    counts = {
        "kept_hours": 2,
        "dropped_hours": 1,
        "held_seconds": 180,
        "longest_gap_seconds": 181,
        "invalid_samples": 361,
    }
    assert counts.items() <= found.coverage.items()


def test_a_steady_slow_cadence_is_held_but_a_patchy_log_is_not(tmp_path):
    found = read(tmp_path, log(np.arange(0, 3600, 10), 50 + np.arange(360) / 1e4))
    assert found.trace.tolist() == np.repeat(np.arange(360), 10).tolist()
    assert (found.coverage["cadence_seconds"], found.coverage["held_seconds"]) == (10, 0)
    patchy = np.flatnonzero(np.random.default_rng(1).random(7200) < 0.5)
    for seconds, words in ((np.arange(0, 7200, 11), "too coarse"), (patchy, "no hour with")):
        with pytest.raises(InputError, match=words):
            read(tmp_path, log(seconds, 50 + live(seconds)))


def test_other_shapes_of_log(tmp_path):
    steps = np.tile([-120, 350], 1800)
    frame = log(np.arange(3600), 50 + steps / 1e4)
    frame.write_parquet(parquet := io.BytesIO())
    local = pl.col("timestamp").dt.convert_time_zone("Europe/Oslo")
    forms = [
        parquet.getvalue(),
        gzip.compress(frame.write_csv().encode()),
        frame.select(time="timestamp", value=steps / 10),
        frame.select("timestamp", deviation_mhz=steps / 10),
        frame.select(pl.col("timestamp").dt.epoch("s"), "frequency"),
        frame.select(
            Dato=local.dt.to_string("%d.%m.%Y"),
            Tid=local.dt.to_string("%H:%M:%S"),
            Frekvens=pl.col("frequency").round(3),
        ).write_csv(separator=";", decimal_comma=True),
    ]
    for form in forms:
        found = read(tmp_path, form, "Europe/Oslo")
        assert (found.trace.tolist(), found.coverage["first_hour"]) == (steps.tolist(), START)


def test_what_cannot_be_placed_or_is_no_nordic_frequency_is_refused(tmp_path):
    frame = log(np.arange(3600), 50.0)
    with pytest.raises(InputError, match=r"line 2.*has no offset.*timezone"):
        read(tmp_path, frame.with_columns(pl.col("timestamp").dt.replace_time_zone(None)))
    with pytest.raises(InputError, match="no Nordic frequency"):
        read(tmp_path, log(np.arange(3600), 60.01))


@pytest.mark.parametrize(
    "start", [datetime(2024, 3, 30, 21, tzinfo=UTC), datetime(2024, 10, 26, 20, tzinfo=UTC)]
)
@pytest.mark.parametrize("piece_bytes", [1 << 23, 100_000])
def test_a_fingrid_archive_across_each_clock_change(tmp_path, monkeypatch, start, piece_bytes):
    monkeypatch.setattr("fcrlab.reading.text._PIECE_BYTES", piece_bytes)
    found = read(tmp_path, fingrid_archive(start, 8))
    assert found.trace.tolist() == [at // 3600 * 10 + at // 60 % 2 for at in range(8 * 3600)]
    assert (found.coverage["first_hour"], found.coverage["dropped_hours"]) == (start, 0)
    assert found.coverage["invalid_samples"] == 8


def test_fetching_fingrid(cli, publisher):
    archive = fingrid_archive(START, 2)
    publisher.serve(archive)
    [row] = cli.json("fetch", "--frequency", "2024-01")
    assert publisher.paths == ["/files/339/2024/2024-01.7z"]
    assert cli.json("estimate", "--frequency", row["path"])["measured_hours"] == 2
    before = snapshot(cli.home)
    for reply in (archive[:-30], "<html>Gone</html>", Reply(status=404)):
        publisher.serve(reply)
        assert cli("fetch", "--frequency", "2024-01").code == 1
    assert snapshot(cli.home) == before


def test_older_months_lie_elsewhere_and_the_last_may_not_be_out(cli, publisher):
    archive = fingrid_archive(START, 1)
    places = ("/files/339/2021-01.zip", "/files/339/2021-02.7z", "/files/339/2021/2021-03.7z")
    publisher.serve(lambda path: archive if path in places else Reply(status=404))
    done = cli.ok("fetch", "--frequency", 2021)
    assert done.out.count(str(cli.home)) == 3
    assert "for 2021-04, 2021-05" in note_of(done.notes, "frequency-not-published")
    done = cli("fetch", "--frequency", "2020-12,2021-01")
    assert done.code == 1 and "2021-01.zip" in done.out and "datasets/339" in done.err


def test_matched_by_time_and_cached(cli, prefect_api, tmp_path, monkeypatch):
    seconds = np.arange(0, 24 * 3600, 2)
    hour = seconds // 3600
    write(
        tmp_path / "f.csv",
        log(seconds, np.where(hour == 10, 49.8 + live(seconds), 50 + (seconds % 4 - 1) / 1e4))
        .filter(hour != 3)
        .write_csv(),
    )
    prices = write(tmp_path / "p.csv", statnett_csv(hours=24, price=lambda hour: hour))
    study = ["run", "--prices", prices, "--frequency", "f.csv"]
    [row] = cli.json(*study)
    assert (row["frequency_mode"], row["measured_hours"], row["revenue_eur"]) == (
        "matched",
        23,
        276 - 3 - 10,
    )
    lost = "SELECT price_eur_per_mw, unavailable_seconds, soc_end FROM hourly WHERE NOT available"
    # 0.6 MWh lasts 2,049 s at 1 MW, less what the nine hours of 0.1 mHz lost.
    assert query(cli.home, lost) == [(3, None, None), (10, 3600 - 2047, 0.2)]
    joined = "SELECT kept_hours, round(pct_under, 2) FROM scenarios JOIN frequency_summary USING (profile, seed) JOIN frequency_coverage USING (profile)"
    assert query(cli.home, joined) == [(23, 4.35)]
    monkeypatch.setattr("fcrlab.nordic.frequency.measured.read_measured_frequency", None)
    again = cli.ok(*study)
    assert "matched by time" in again.out
    assert all(
        words in again.err
        for words in ("0 to compute", "1 dropped", "every 2 s", "1 hours have no measured")
    )


def test_the_notes_on_a_log_come_back_from_the_store(tmp_path):
    frame = log(np.arange(3600), np.tile([49_980, 50_020], 1800))
    path = write(tmp_path / "f.csv", frame.write_csv())
    with Home.at(tmp_path / "home").locked() as home:
        first = MeasuredFiles([str(path)], None, None, home)
        first.save()
        again = MeasuredFiles([str(path)], None, None, home)
    assert again.notes == first.notes
    assert codes(first.notes) == [
        "frequency-unit-inferred",
        "coarse-frequency",
        "frequency-coverage",
    ]
    assert codes(again.notes) == ["stored-frequency-note"] * 2 + ["frequency-coverage"]


def test_under_90_percent_whole_days_are_drawn_by_seed(cli, prefect_api, tmp_path):
    seconds = np.arange(0, 51 * 3600, 5)
    write(
        tmp_path / "f.csv",
        log(seconds, np.where(seconds < 86_400, 50.0, 49.8) + live(seconds)).write_csv(),
    )
    prices = write(tmp_path / "p.csv", statnett_csv(hours=240))
    rows = cli.json("run", "--prices", prices, "--frequency", "f.csv", "--seed", "1:4")
    assert {(row["frequency_mode"], row["measured_hours"]) for row in rows} == {("drawn", 48)}
    assert len({row["revenue_eur"] for row in rows}) > 1
    assert (
        cli.json("estimate", "--prices", prices, "--frequency", "f.csv", "--seed", 2)["revenue_eur"]
        == rows[1]["revenue_eur"]
    )


def test_drawn_days_stay_whole_and_less_than_a_day_repeats():
    hours = int(START.timestamp()) // 3600 + np.delete(np.arange(-2, 72), 30)
    trace = np.repeat(hours - hours[2], 3600).astype(np.int16)
    days = place_on_year(trace, hours, "drawn", 2024, 1).trace[::3600].reshape(366, 24)
    assert {tuple(day) for day in days} == {tuple(range(24)), tuple(range(48, 72))}
    assert (
        place_on_year(trace[: 3 * 3600], hours[:3], "repeated", 2024, 1).trace[::3600].tolist()
        == [-2, -1, 0] * 2928
    )


def test_the_real_files(cli, real):
    site = cli.ok("estimate", "--frequency", real / "data/frequency/site-meter-2025-09-30.csv")
    assert "repeated through the year" in site.out and "the longest gap is 708 s" in note_of(
        site.notes, "frequency-coverage"
    )
    found = read_measured_frequency([real / "data/frequency/statnett-2015-01.csv.gz"], None, [])
    week = pl.read_parquet(real / "expected/week-frequency.parquet")["frequency_hz"].to_numpy()
    in_week = found.hours - found.hours[0] < 168
    expected = week.reshape(168, 3600)[(found.hours - found.hours[0])[in_week]]
    summary = cli.ok("estimate", "--frequency", real / "data/frequency/statnett-2015-01.csv.gz").out
    assert "hourly means 0.0318 Hz, autocorrelation over 10 minutes 0.62" in summary
    coarse = real / "data/frequency/fingrid-3min-2021.csv.gz"
    assert "sampled every 180 s" in cli.refused("estimate", "--frequency", coarse)
    assert in_week.sum() > 160 and found.coverage["invalid_samples"] > 0
    assert np.mean(np.abs(to_hz(found.trace).reshape(-1, 3600)[in_week] - expected) < 1e-9) > 0.9999
