"""Logs as people have them: their shapes, zones and scales, and meters that freeze."""

import io
import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
import xlsxwriter
from helpers import codes, note_of, write

from fcrlab import InputError
from fcrlab.nordic.frequency.measured import read_measured_frequency

NOON = datetime(2024, 1, 15, 12, tzinfo=UTC)
MHZ = np.rint(55 * np.sin(np.arange(3600) / 97) + 25 * np.sin(np.arange(3600) / 13)).astype(int)
ISO, NAIVE = "{t:%Y-%m-%dT%H:%M:%SZ}", "{t:%Y-%m-%d %H:%M:%S}"


def lines(header, form, mhz=MHZ, start=NOON, step=1):
    rows = (
        form.format(
            t=t,
            unix=int(t.timestamp()),
            mhz=d,
            dhz=d / 1000,
            hz=f"{50 + d / 1000:.3f}",
            whole=50_000 + d,
        )
        for at, d in enumerate(mhz)
        for t in [start + timedelta(seconds=at * step)]
    )
    return "\n".join([header, *rows] if header else rows) + "\n"


@pytest.fixture
def read(tmp_path):
    def read(content, timezone=None, name="log.csv"):
        found = read_measured_frequency([write(tmp_path / name, content)], timezone, notes := [])
        read.notes = notes
        return found

    return read


def workbook(apart=False):
    with xlsxwriter.Workbook(buffer := io.BytesIO(), {"remove_timezone": True}) as book:
        sheet, form = book.add_worksheet(), book.add_format({"num_format": "yyyy-mm-dd hh:mm:ss"})
        sheet.write_column(0, 0, [NOON + timedelta(seconds=at) for at in range(3600)], form)
        if apart:
            sheet.write_column(0, 0, [NOON.date()] * 3600, form)
            times = [(NOON + timedelta(seconds=at)).time() for at in range(3600)]
            sheet.write_column(0, 1, times, book.add_format({"num_format": "hh:mm:ss"}))
        sheet.write_column(0, 1 + apart, 50 + MHZ / 1000)
    return buffer.getvalue()


def reply(first, last):
    start_ms = (NOON.timestamp() + first) * 1000
    return {
        "StartPointUTC": start_ms,
        "PeriodTickMs": 1000,
        "Measurements": list(50 + MHZ[first:last] / 1000),
    }


SHAPES = {
    "no header": lambda: lines("", ISO + ",{hz}"),
    "no header, a mark and a title": lambda: "\ufeff# site 4, meter 2\n" + lines("", ISO + ",{hz}"),
    "no header, decimal commas": lambda: "\ufeff" + lines("", "{t:%Y-%m-%d;%H:%M:%S};{hz}").replace(".", ","),
    "no header, Unix time and mHz": lambda: lines("", "{unix}\t{mhz}"),
    "no header, a workbook": workbook,
    "cells for the date and the time": lambda: workbook(apart=True),
    "a pandas series": lambda: lines(",0", NAIVE + ",{mhz}"),
    "a meter's own name": lambda: lines("Time,PCC frequency L1 (Hz),Frequency setpoint", NAIVE + ",{hz},50"),
    "parts of the time": lambda: lines("Date,Hour,Minute,Second,Frequency", "{t:%Y-%m-%d},{t.hour},{t.minute},{t.second},{hz}"),
    "deviations in Hz": lambda: lines("timestamp,deviation_hz", ISO + ",{dhz}"),
    "deviations in Hz, unnamed": lambda: lines("timestamp,value", ISO + ",{dhz}"),
    "frequency in mHz": lambda: lines("timestamp,frequency", ISO + ",{whole}"),
    "power-grid-frequency.org": lambda: lines("Time;f50_SE;QI_SE", NAIVE + ";{mhz:.4f};0"),
    "Statnett's reply": lambda: json.dumps(reply(0, 3600)),
    "Statnett's replies": lambda: "\n".join(json.dumps(reply(at, at + 900)) for at in range(0, 3600, 600)),
}  # fmt: skip


@pytest.mark.parametrize("shape", SHAPES)
def test_each_shape_gives_the_same_hour(read, shape):
    found = read(SHAPES[shape](), "UTC")
    assert (found.trace.tolist(), found.coverage["first_hour"]) == ((MHZ * 10).tolist(), NOON)
    assert not {"coarse-frequency", "implausible-frequency-spread"} & {*codes(read.notes)}


@pytest.mark.parametrize(
    ("header", "name", "timezone", "utc_hour", "expected_codes"),
    [
        ("Time,Value", "2024-01-15.csv", "UTC", 12, ["fingrid-timezone-overridden"]),
        (
            "Time,Value",
            "Taajuusdata2024-01-15.csv",
            "Europe/Oslo",
            11,
            ["fingrid-timezone-overridden"],
        ),
        ("Time,Value", "2024-01-15.csv", None, 10, ["timezone-assumed"]),
        ("time (UTC),f", "log.csv", "Europe/Oslo", 12, ["timezone-unused"]),
        ("time (CET),f", "log.csv", None, 11, []),
        ("time [UTC+03:00],f", "log.csv", None, 9, []),
    ],
)
def test_a_zone_that_is_given_wins_over_a_guess(
    read, header, name, timezone, utc_hour, expected_codes
):
    assert (
        read(lines(header, NAIVE + ",{hz}"), timezone, name).coverage["first_hour"].hour == utc_hour
    )
    assert codes(read.notes) == expected_codes


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (lambda: lines("time,deviation_mhz", ISO + ",{dhz}"), "too little.*name the column deviation_hz"),
        (lambda: lines("time,frequency_mhz", ISO + ",{hz}"), "too little.*name the column frequency_hz"),
        (lambda: lines("time,deviation_hz", ISO + ",{mhz}"), "too much.*name the column deviation_mhz"),
        (lambda: lines("time,deviation_mhz", ISO + ",{mhz}0"), "too much.*Check their unit"),
        (lambda: lines("time,f", ISO + ",{hz}", step=180), r"too coarse: it is sampled every 180 s"),
        (lambda: lines("time,f", "{t:%d.%m.%Y %H:%M},{hz}"), "dropped their seconds"),
        (lambda: lines("time,f", ISO + ",{hz}", np.round(MHZ, -2)), "rounded to 0.1 Hz"),
        (lambda: lines("time,f", ISO + ",50.02"), "frozen on one value for 3,599 s"),
        (lambda: lines("Zeit,Temperatur", ISO + ",{hz}"), "lacks a column 'timestamp'"),
        (lambda: lines("", ISO + ",{hz},{hz}"), "The columns need names"),
        (lambda: lines(",TIME,LIS,STO", "0,{t:%H:%M:%S},{mhz},{mhz}"), "the date and the time of day"),
    ],
)  # fmt: skip
def test_what_cannot_be_right_is_refused_for_its_cause(read, content, words):
    with pytest.raises(InputError, match=words):
        read(content())


def test_what_is_doubtful_is_said(read):
    read(lines("time,f", ISO + ",{hz}", np.repeat(MHZ[::60], 60)))
    assert "changes only every 6" in note_of(read.notes, "coarse-frequency")
    read(lines("time,deviation_mhz", ISO + ",{mhz}", MHZ / 10))
    assert "standard deviation of 4." in note_of(read.notes, "implausible-frequency-spread")
    read(lines("time,f", ISO + ",{hz}", np.append(MHZ, np.arange(3600) % 2)))
    assert "In 1 hours the frequency stays within 2 mHz" in note_of(read.notes, "still-frequency")
    read(lines("time,f", ISO + ",{hz}", np.tile(MHZ, 9) + 50))
    assert "mean is +50 mHz" in note_of(read.notes, "implausible-frequency-mean")
    read(lines("Time;f50_DE_KA", ISO + ";{mhz}"))
    assert "recorded in DE" in note_of(read.notes, "foreign-frequency")


def test_a_flagged_sample_is_a_gap(read):
    rows = lines("Time;f50_SE;QI_SE", ISO + ";{mhz};0").splitlines()
    rows[11] = rows[11].replace(f";{MHZ[10]};0", ";400;2")
    found = read("\n".join(rows))
    assert (found.trace[10], found.coverage["invalid_samples"]) == (10 * MHZ[9], 1)


@pytest.mark.parametrize(
    ("seconds", "kept"), [(170, [21, 22, 23, 0, 1]), (200, [21, 22, 23, 0, 1]), (7200, [21, 22, 1])]
)
def test_a_frozen_meter_is_a_gap_also_across_midnight(read, seconds, kept):
    mhz = np.tile(MHZ, 5)
    mhz[3 * 3600 - seconds // 2 : 3 * 3600 + seconds // 2] = 90
    found = read(lines("time,f", ISO + ",{hz}", mhz, NOON.replace(hour=21)))
    assert (found.hours % 24).tolist() == kept
    assert found.coverage["frozen_seconds"] == (seconds - 1) * (seconds > 180)
    assert ("frozen-meter" in codes(read.notes)) == (seconds > 180)


def test_a_shuffled_log_in_many_pieces_is_not_taken_as_coarse(read, monkeypatch):
    monkeypatch.setattr("fcrlab.reading.text._PIECE_BYTES", 4000)
    header, *rows = lines("time,f", ISO + ",{hz}").splitlines()
    np.random.default_rng(1).shuffle(rows)
    assert read("\n".join([header, *rows])).trace.tolist() == (MHZ * 10).tolist()


def test_two_series_for_the_same_times_are_never_averaged(read, tmp_path):
    good = lines("time,f", ISO + ",{hz}", np.tile(MHZ, 2))
    stuck = lines("time,f", ISO + ",50.01")
    assert len(read(good + stuck).hours) == 1
    assert "1 hours have different values" in note_of(read.notes, "conflicting-frequency")
    assert len(read(good + good).hours) == 2
    write(tmp_path / "two/a.csv", good)
    write(tmp_path / "two/b.csv", lines("time,f", ISO[:-2] + ".5Z},{hz}", np.tile(-MHZ, 2)))
    with pytest.raises(InputError, match="2 hours have different values"):
        read_measured_frequency([tmp_path / "two"], None, [])
