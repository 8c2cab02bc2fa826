"""Planning, rehearsing and checking, and what a faulty log is told."""

import json
import re

import numpy as np
import polars as pl
import pytest
from closed_form import (
    FAST_RAMP,
    LINEARITY,
    LONG_RAMP,
    STATIC,
    WITH_FCR_N,
    ramp_log,
    save,
    sine_log,
    sine_logs,
    step,
)
from helpers import note_of, query

from fcrlab.notes import arrange_notes
from fcrlab.prequal import application

BATTERY = ["--power", 2, "--energy", 4]


def check(cli, tmp_path, logs, *arguments):
    return cli(
        "prequal", "check", save(tmp_path / "logs", logs), "--capacity", 1, "--no-store", *arguments
    )


@pytest.mark.parametrize(
    ("arguments", "signals"),
    [
        (["--stepped"], {"Step": step(), "StepEndurance": step(900), "Linearity": LINEARITY["n"]}),
        (["--product", "d-up"], {"FastRamp": FAST_RAMP, "FastRampEndurance": LONG_RAMP}),
        (
            ["--product", "d-down", "--with-fcr-n", 0.5],
            {"FastRamp": [(t, 100 - hz) for t, hz in WITH_FCR_N[2025]]},
        ),
        (
            ["--product", "d-up", "--with-fcr-n", 0.5, "--edition", 2023],
            {"FastRamp": WITH_FCR_N[2023]},
        ),
        (
            ["--product", "d-up", "--static", "--energy", 2],
            {
                "StaticRamp": STATIC,
                "Linearity": LINEARITY["d"],
                "StaticRampEndurance": [(t + 1740 * (t > 200), hz) for t, hz in STATIC],
            },
        ),
    ],
)
def test_planned_signals_are_those_of_the_tsos_tables(cli, arguments, signals):
    tests = {
        test["test"]: test
        for test in cli.json("prequal", "plan", "--capacity", 1, *arguments)["tests"]
    }
    for name, corners in signals.items():
        seconds, hz = pl.read_csv(tests[name]["signal"])[:-1]
        assert seconds[-1] == pytest.approx(corners[-1][0], abs=0.11)
        np.testing.assert_allclose(hz, np.interp(seconds, *np.array(corners).T), atol=1e-5)
    assert [len(test["conditions"]) for test in tests.values()].count(4) == 1
    assert ("Sine70" in tests, "Sine300" in tests) == (
        "--static" not in arguments,
        "--stepped" in arguments,
    )


def test_the_plan_gives_a_limited_reservoirs_reservations(cli):
    plan = cli.json("prequal", "plan", "--capacity", 1, *BATTERY)
    assert (plan["reserved_mw"], plan["reserved_mwh"], plan["tests"][-1]["test"]) == (
        1.34,
        2,
        "EnergyManagement",
    )
    assert not cli.json("prequal", "plan", "--capacity", 1, "--energy", 7)["limited_reservoir"]
    assert "TOO SMALL" in cli.ok("prequal", "plan", "--capacity", 1, "--energy", 2).out


@pytest.mark.parametrize("edition", [2025, 2023])
@pytest.mark.parametrize(
    "arguments",
    [
        "",
        "--power 2 --energy 4 --stepped",
        "--product d-up --with-fcr-n 0.3 --mode-shifting --power 2 --energy 3",
        "--product d-down --steps 7 --power 1 --energy 0.6",
        "--product d-down --static --power 1 --energy 2",
        "--product d-up --static",
    ],
)
@pytest.mark.slow
def test_a_good_unit_is_planned_rehearsed_and_passed(cli, tmp_path, edition, arguments):
    offer = ["--capacity", 1, "--edition", edition, *arguments.split()]
    planned = cli.json("prequal", "plan", *offer)["tests"]
    rehearsed = cli.json("prequal", "rehearse", *offer, "--no-store")
    for test in planned:
        [log] = (tmp_path / "prequal-logs").glob(f"*_{test['test']}_*")
        signal = pl.read_csv(log).select("^ApplFreqSig.*$").to_series()
        np.testing.assert_allclose(signal, pl.read_csv(test["signal"])["frequency_hz"], atol=1e-4)
    checked = cli.ok("prequal", "check", "prequal-logs", *offer, "--no-store", "--json")
    found = json.loads(checked.out)
    assert len(found["requirements"]) == len(rehearsed["requirements"])
    assert [row for row in found["requirements"] if row["verdict"] != "pass"] == []
    assert all(re.fullmatch(r"\d(\.\d)+", row["section"]) for row in found["requirements"])
    assert found["capacity_mw"] == 1
    assert set(checked.codes) <= {"one-operating-condition", "soc-scale"}
    assert all("over the usable" in note for note in checked.notes if note.code == "soc-scale")
    assert found["notes"] == arrange_notes(checked.notes)


def test_the_model_unit_agrees_with_the_closed_form_and_its_logs_are_in_the_tsos_format(
    cli, tmp_path
):
    unit = ["--product", "d-up", "--delay", 1, "--lag", 3, "--gain-error", "-5%"]
    assert cli("prequal", "rehearse", "--capacity", 2, *unit, "--no-store").code == 1
    path = (
        tmp_path
        / "prequal-logs/Rehearsal_FcrdUp_FastRamp_DK2_UTC_20000101T0000-20000101T0017_100ms.csv"
    )
    assert path.read_bytes().startswith(
        b"DateTime,InsAcPow,GridFreq,ApplFreqSig,CalcBaseline,ContMode_FcrdUp\r\n20000101T000000.000,0.0000,,49.9000,"
    )
    np.testing.assert_allclose(
        pl.read_csv(path)["InsAcPow"],
        ramp_log(FAST_RAMP, delay=1, lag=3, mw=1.9)["InsAcPow"],
        atol=0.002,
    )
    slow = cli(
        "prequal",
        "rehearse",
        "--capacity",
        2,
        "--product",
        "d-up",
        "--ramp-limit",
        0.2,
        "--no-store",
        "--json",
    )
    [power, _] = [
        row["value"]
        for row in json.loads(slow.out)["requirements"]
        if "power at" in row["requirement"]
    ]
    assert power == pytest.approx(0.1 * (7.5 - 0.3), abs=0.01)


def test_verdicts_go_through_prefect_into_duckdb(cli, prefect_api, tmp_path, monkeypatch):
    judged, assess = [], application.assess
    monkeypatch.setattr(application, "assess", lambda *given: judged.append(1) or assess(*given))
    logs = save(tmp_path / "logs", [ramp_log(LONG_RAMP), *sine_logs(sign=-1)])
    for _ in range(2):
        found = cli.json("prequal", "check", logs, "--capacity", 1, "--label", "it's =A1")
    assert {"test", "requirement", "value", "limit", "margin", "verdict"} <= found["requirements"][
        0
    ].keys()
    assert query(cli.home, "SELECT label, product, verdict, capacity_mw FROM prequal_checks") == [
        ("it's =A1", "d-up", "pass", 1)
    ]
    assert query(cli.home, "SELECT count(*) FROM prequal_requirements") == [
        (len(found["requirements"]),)
    ]
    assert query(cli.home, "SELECT DISTINCT flow FROM runs") == [("prequal",)]
    assert len(judged) == 2, "once for each command"


@pytest.mark.slow
def test_a_missing_test_is_never_a_pass(cli, tmp_path):
    whole = [ramp_log(LONG_RAMP), *sine_logs()]
    cases = [(whole[:-1], []), (whole[1:], []), ([ramp_log(FAST_RAMP), *whole[1:]], [])]
    cases += [
        (whole, flags)
        for flags in (["--stepped"], ["--all-conditions"], ["--with-fcr-n", 1], ["--energy", 2])
    ]
    for logs, flags in cases:
        result = check(cli, tmp_path, logs, *flags)
        assert result.code == 1 and "INCOMPLETE" in result.out and "At most 1 MW" in result.out


def test_all_sines_in_one_log(cli, tmp_path):
    parts = [log.rename(lambda header: header[:-2])[:-1] for log in sine_logs(cycles=6)]
    joined = pl.concat(parts).with_columns(DateTime=pl.int_range(pl.len()) / 10)
    assert check(cli, tmp_path, [ramp_log(LONG_RAMP), joined]).code == 0


def moved(corners, changes):
    return [changes.get(corner, corner) for corner in corners]


@pytest.mark.parametrize(
    ("log", "code", "words"),
    [
        (lambda: ramp_log(FAST_RAMP)[:5000], 1, "cut short, 110 s into the 300 s of ramp 4"),
        (lambda: ramp_log(FAST_RAMP)[:200], 2, "cut short"),
        (lambda: sine_log(40, cycles=3), 1, "cut short, with 3.0 of 5 periods"),
        (lambda: ramp_log(FAST_RAMP, every=0.5), 1, "too coarse: it has a sample every 0.5 s"),
        (lambda: ramp_log(FAST_RAMP, every=5), 1, "too coarse"),
        (lambda: ramp_log(FAST_RAMP, mw=1000), 2, "probably in kW"),
        (lambda: sine_log(10, mw=1000), 2, "probably in kW"),
        (lambda: ramp_log(FAST_RAMP, mw=-1, sign=-1), 2, "sign is probably reversed"),
        (lambda: ramp_log(step(), "n", mw=-1), 2, "sign is probably reversed"),
        (lambda: sine_log(10, mw=-1), 2, "sign is probably reversed"),
        (
            lambda: ramp_log(
                moved(FAST_RAMP, {(91.7, 49.5): (91.7, 49.6), (390, 49.5): (390, 49.6)})
            ),
            1,
            "not the prescribed fast ramp test: ramp 3 is at 49.600 Hz, not 49.5 Hz",
        ),
        (
            lambda: ramp_log(moved(FAST_RAMP, {(693.8, 49.0): (690.1, 49.0)})),
            1,
            "ramp 5 takes 0.1 s, not 3.8 s",
        ),
        (lambda: ramp_log(step(200), "n"), 1, "step 1 lasts 200.0 s, not 300 s"),
        (lambda: sine_log(30), 1, "period is 30.0 s, which is not prescribed"),
        (lambda: ramp_log([(0, 50.0), (500, 50.02)], "n"), 2, "is not that of a prescribed test"),
        (lambda: ramp_log(FAST_RAMP).drop("ApplFreqSig"), 2, "no applied frequency"),
    ],
)
@pytest.mark.slow
def test_a_faulty_log_is_told_the_likely_cause(cli, tmp_path, log, code, words):
    result = check(cli, tmp_path, [log()])
    assert words in result.err
    assert result.code == code


@pytest.mark.parametrize(("delay", "lag"), [(3, 5), (5, 0.1), (12, 20)])
@pytest.mark.slow
def test_a_slow_unit_fails_and_is_not_taken_for_reversed(cli, tmp_path, delay, lag):
    assert check(cli, tmp_path, sine_logs(delay=delay, lag=lag)).code == 1


def test_logs_of_two_products_need_a_choice(cli, tmp_path):
    logs = [ramp_log(FAST_RAMP), ramp_log(step(), "n")]
    assert "Choose one with --product" in check(cli, tmp_path, logs).err
    notes = check(cli, tmp_path, logs, "--product", "n").notes
    assert "log0.csv holds no test for FCR-N" in note_of(notes, "test-not-judged")


def test_notes_name_flags_and_the_most_serious_comes_first(cli, tmp_path):
    result = check(cli, tmp_path, sine_logs(gain=0.001), "--json")
    assert "--capacity" in note_of(result.notes, "no-response")
    assert "--meter-lag" in note_of(result.notes, "meter-lag-unknown")
    assert json.loads(result.out)["notes"][0] == note_of(result.notes, "no-response")
