"""Energy management, on logs of a reservoir that is stepped here, apart from the product's."""

from collections import deque

import numpy as np
import polars as pl
import pytest
from closed_form import frame, judge, row, stairs
from helpers import codes, note_of

SERVICES = {"n": "Fcrn", "d-up": "FcrdUp", "d-down": "FcrdDo"}
# Hz and least minutes, from the TSOs' test program.
SHORTEST_SEQUENCE = {
    "n": (
        [50, 50.09, 50.11, 50.09, 50.11, 50.09, 49.91, 49.89, 49.91, 49.89, 49.91, 50],
        [2, 28, 6, 2.5, 7.5, 10, 60, 5, 2.5, 10, 10, 30],
    ),
    "d-up": ([49.91, 49.5, 49.91, 49.5, 49.91], [0.5, 10, 2.5, 15, 15]),
}
# Long enough for a lossless 1 MW unit with the usable energy below.
MINUTES = {"n": [2, 48, 6, 2.5, 25, 10, 120, 5, 2.5, 25, 10, 170], "d-up": [0.5, 12, 2.5, 25, 95]}
USABLE_MWH = {"n": 2.0, "d-up": 0.5}


def managed_log(product, sign, nem=None, alert=(5, 10), nem_share=None, fade=1.0):
    """Endurance that falls to 2 minutes and comes back, at 0.05 minutes a second, on one side."""
    is_n = product == "n"
    t = np.arange(0, 3600.0)
    minutes = np.interp(t, [0, 1500, 2000, 3500], [77, 2, 2, 77])
    hz = np.interp(t, *np.array(stairs([49.95, 49.5, 49.95], [1430, 770, 1400])).T)
    nem = nem or ((30, 57.5) if is_n else (20, 20))
    falling = t < 1750
    nem_on = np.where(falling, minutes < nem[0], minutes < nem[1]) & (hz > 49.9)
    alert_on = np.where(falling, minutes < alert[0], minutes <= alert[1])
    fcr = np.where(hz < 49.9, 1, 0.5 * is_n)

    def mean(values):
        return np.convolve(values, np.ones(300) / 300)[: len(t)]

    share = (
        fcr - (nem_share or (0.34 if is_n else 0.2)) * mean(nem_on) - fade * mean(fcr * alert_on)
    )
    share = np.maximum(share, -1.34 if is_n else -0.2)
    service = SERVICES[product]
    soc = 50 - sign * (50 - 100 * minutes / 180)
    return frame(
        t,
        hz,
        share,
        sign,
        SOC=soc,
        **{f"NEM_{service}": nem_on * 1, f"AEM_{service}": alert_on * 1},
    )


@pytest.mark.parametrize(
    ("product", "sign", "side"),
    [("n", 1, ", near empty"), ("n", -1, ", near full"), ("d-up", 1, ""), ("d-down", -1, "")],
)
def test_energy_management(tmp_path, product, sign, side):
    on, off = (30, 57.5) if product == "n" else (20, 20)
    share = 0.34 if product == "n" else 0.2
    # One minute of slack, and ten seconds more, make 1.5 minutes. A late stop may also ramp for 300 s.
    cases = {
        f"NEM starts{side}": [{"nem": (on - late, off)} for late in (1.4, 1.65)],
        f"NEM stops{side}": [{"nem": (on, off + late)} for late in (16.3, 16.7)],
        f"alert starts{side}": [{"alert": (5 - late, 10)} for late in (1.4, 1.65)],
        f"alert stops{side}": [{"alert": (5, 10 + late)} for late in (1.4, 1.65)],
        "power follows NEM": [{"nem_share": share - less} for less in (0.04, 0.15)],
        "power fades in alert": [{"fade": 0.905}, {"fade": 0.895}],
    }
    for name, choices in cases.items():
        logs = (managed_log(product, sign, **choice) for choice in choices)
        results = [
            judge(tmp_path, log, product=product, energy_mwh=3, soc_min=0, soc_max=1)
            for log in logs
        ]
        assert [row(result, name).verdict for result in results] == ["pass", "fail"], name


def reservoir_log(
    product="d-up", minutes=None, resumes=True, nem_outside=False, is_limited=True, alert_minutes=5
):
    """The TSOs' sequence on a lossless 1 MW unit, with a row a second."""
    is_n, usable_mwh = product == "n", USABLE_MWH[product]
    levels_hz = np.repeat(
        SHORTEST_SEQUENCE[product][0], (60 * np.array(minutes or MINUTES[product])).astype(int)
    )
    on, off, nem_power = (30, 57.5, 0.34) if is_n else (20, 20, 0.2)
    stored_mwh, latch, alert, rows = usable_mwh / (1 + is_n), 0, False, []
    asked, faded = deque([0] * 300, 300), deque([0] * 300, 300)
    for hz in levels_hz:
        left = {1: 60 * stored_mwh} | ({-1: 60 * (usable_mwh - stored_mwh)} if is_n else {})
        side = min(left, key=left.get)
        may_run = 49.9 < hz < 50.1 or nem_outside
        if may_run:
            latch = side if left[side] < (off if latch == side else on) else 0
        elif not resumes:
            latch = 0
        alert = left[side] < (10 if alert else alert_minutes)
        fcr = max(min((50 - hz) / 0.1, 1), -1) if is_n else max(min((49.9 - hz) / 0.4, 1), 0)
        asked.append(latch * may_run)
        faded.append(fcr * alert)
        nem_mw = -nem_power * sum(asked) / 300
        power_mw = fcr - sum(faded) / 300 + nem_mw
        if is_limited:
            power_mw = min(max(power_mw, -nem_power - is_n), 1 + nem_power)
        size = 0 if alert else left[side] / (1 + side * nem_mw)
        rows.append((power_mw, 100 * stored_mwh / usable_mwh, abs(asked[-1]), alert, size, nem_mw))
        stored_mwh -= power_mw / 3600
    power_mw, soc, nem, alert, size, nem_mw = np.array(rows).T
    service = SERVICES[product]
    columns = {f"NEM_{service}": nem, f"AEM_{service}": alert, f"ResSize_{service}": size}
    log = frame(np.arange(len(rows), dtype=float), levels_hz, power_mw, SOC=soc, **columns)
    return log.with_columns(CalcBaseline=nem_mw)


def judge_battery(tmp_path, log, product="d-up", **application):
    battery = {"energy_mwh": USABLE_MWH[product] / 0.8, "soc_min": 0.1, "soc_max": 0.9}
    return judge(tmp_path, log, product=product, **battery | application)


def not_passed(result):
    rows = [
        requirement
        for requirement in result.requirements
        if requirement.test == "energy management"
    ]
    assert len(rows) >= 6
    return {
        requirement.name: requirement.verdict
        for requirement in rows
        if requirement.verdict != "pass"
    }


@pytest.mark.parametrize("product", ["n", "d-up"])
def test_the_planned_sequence_is_the_tsos_with_longer_steps(cli, product):
    battery = ["--product", product, "--energy", USABLE_MWH[product] / 0.8]
    path = cli.json("prequal", "plan", "--capacity", 1, *battery)["tests"][-1]["signal"]
    steps = pl.read_csv(path)["frequency_hz"].rle().struct.unnest()
    assert steps["value"].to_list() == SHORTEST_SEQUENCE[product][0]
    assert (steps["len"].to_numpy() / 600 >= SHORTEST_SEQUENCE[product][1]).all()


@pytest.mark.parametrize("product", ["n", "d-up"])
@pytest.mark.parametrize("resumes", [True, False])
def test_nem_may_resume_or_not_after_the_frequency_has_left_the_band(tmp_path, product, resumes):
    # Back in the band with more than 30 minutes left, only a unit that resumes runs NEM.
    result = judge_battery(tmp_path, reservoir_log(product, resumes=resumes), product)
    assert not_passed(result) == {}
    assert "custom-management-signal" not in codes(result.notes)


@pytest.mark.parametrize("product", ["n", "d-up"])
def test_nem_outside_the_band_fails(tmp_path, product):
    found = not_passed(judge_battery(tmp_path, reservoir_log(product, nem_outside=True), product))
    assert {verdict for name, verdict in found.items() if "NEM stops" in name} == {"fail"}


@pytest.mark.parametrize("product", ["n", "d-up"])
@pytest.mark.parametrize("has_size", [True, False])
@pytest.mark.parametrize("scale", ["usable", "rated"])
def test_soc_may_run_over_the_usable_or_the_rated_energy(tmp_path, product, has_size, scale):
    log = reservoir_log(product)
    if scale == "rated":
        log = log.with_columns(pl.col("SOC") * 0.8 + 10)
    result = judge_battery(tmp_path, log if has_size else log.drop("^ResSize.*$"), product)
    assert not_passed(result) == {}
    assert f"over the {scale} energy" in note_of(result.notes, "soc-scale")


def test_since_2025_the_alert_state_stays_within_the_reserved_power(tmp_path):
    log = reservoir_log(is_limited=False)
    assert not_passed(judge_battery(tmp_path, log)) == {"power fades in alert": "fail"}
    assert not_passed(judge_battery(tmp_path, log, edition=2023)) == {}


@pytest.mark.parametrize("product", ["n", "d-up"])
def test_on_change_the_energy_between_rows_is_known(tmp_path, product):
    def on_change(log):
        steps = pl.col("InsAcPow") // 0.01, pl.col("ApplFreqSig", "^.EM_.*$")
        return log.filter(
            pl.struct(*steps).rle_id().is_first_distinct()
            | (pl.int_range(pl.len()) == pl.len() - 1)
        )

    def sparse(log):
        # At 10 Hz, with a fast move spread over three rows.
        fine = pl.DataFrame({"DateTime": np.arange(10 * len(log)) / 10}).join_asof(
            log, on="DateTime"
        )
        return on_change(
            fine.with_columns(pl.col("InsAcPow").shift(1).rolling_mean(3).backward_fill())
        )

    assert not_passed(judge_battery(tmp_path, sparse(reservoir_log(product)), product)) == {}
    late = not_passed(
        judge_battery(tmp_path, sparse(reservoir_log(product, alert_minutes=3)), product)
    )
    assert {verdict for name, verdict in late.items() if "alert starts" in name} == {"fail"}


@pytest.mark.parametrize(
    ("share", "verdict"), [(0.18, "fail"), (0.2, "pass"), (0.34, "pass"), (0.37, "fail")]
)
def test_nems_logged_power(tmp_path, share, verdict):
    log = reservoir_log().with_columns(NEM_MW_FcrdUp=pl.col("CalcBaseline") * share / 0.2)
    assert row(judge_battery(tmp_path, log), "NEM's logged power").verdict == verdict


def test_an_energy_that_does_not_fit_the_log_is_said(tmp_path):
    result = judge_battery(tmp_path, reservoir_log(), energy_mwh=1.0)
    assert "check energy_mwh" in note_of(result.notes, "soc-scale-mismatch")
    assert not_passed(result)


def test_bare_columns_are_the_tested_products_and_nem_may_be_in_mw(tmp_path):
    log = reservoir_log().with_columns(NEM="CalcBaseline", AEM="AEM_FcrdUp")
    assert not_passed(judge_battery(tmp_path, log.drop("^.EM_.*$"))) == {}


def test_the_reservoirs_size_alone_fails_no_right_unit(tmp_path):
    """It grows while NEM helps, and is 0 in the alert state."""
    found = not_passed(judge(tmp_path, reservoir_log().drop("SOC"), product="d-up"))
    assert set(found.values()) == {"not tested"}
    assert "NEM starts" not in found


def test_an_aim_that_is_not_reached_is_not_tested(tmp_path):
    log = reservoir_log(minutes=[0.5, 12, 2.5, 16, 95])
    assert not_passed(judge_battery(tmp_path, log)) == {"aim: alert is held": "not tested"}
    assert not_passed(judge_battery(tmp_path, log, edition=2023)) == {}


def test_a_log_without_a_flag_is_not_tested_and_says_why(tmp_path):
    result = judge_battery(tmp_path, reservoir_log().drop("AEM_FcrdUp"))
    assert set(not_passed(result).values()) == {"not tested"}
    assert "has no AEM_FcrdUp" in note_of(result.notes, "no-management-flag")


def test_another_signal_is_judged_with_a_note(tmp_path):
    result = judge(
        tmp_path, managed_log("d-up", 1), product="d-up", energy_mwh=3, soc_min=0, soc_max=1
    )
    assert row(result, "alert starts").verdict == "pass"
    assert "custom-management-signal" in codes(result.notes)
