"""Long work says how long it will take, and keeps its results on the way."""

import pytest
from helpers import one_hour, price_table, query, sweep

from fcrlab.cli.output import showing_progress
from fcrlab.nordic.study import batches, pipeline
from fcrlab.progress import TimeLeft


def lines_for(total, step_seconds, steps):
    """What is said in a stage that takes 20 s to start."""
    times = iter(20 * (done > 0) + done * step_seconds for done in range(steps + 1))
    time_left = TimeLeft(lambda: next(times))
    lines = [time_left.describe("Planning", done, total) for done in range(steps + 1)]
    return [line for line in lines if line]


def test_a_long_stage_gives_its_time_early_and_then_twice_a_minute():
    # 19,997 steps of 0.5 s are 2.78 hours.
    assert lines_for(20_000, 0.5, steps=100) == [
        "Planning: 3 of 20,000 done, about 2.8 hours left.",
        "Planning: 63 of 20,000 done, about 2.8 hours left.",
    ]
    assert lines_for(40, 9, steps=7) == [
        "Planning: 3 of 40 done, about 6 min left.",
        "Planning: 7 of 40 done, about 5 min left.",
    ]


def test_a_short_stage_says_nothing():
    assert lines_for(40, 1, steps=40) == []


def test_redirected_output_gets_the_time_left(capsys, monkeypatch):
    times = iter([0, 10, 20])
    monkeypatch.setattr("fcrlab.cli.output.TimeLeft", lambda: TimeLeft(lambda: next(times)))
    with showing_progress() as progress:
        for done in (1, 2, 3):
            progress.advance("Planning", done, 63)
    assert capsys.readouterr().err == "Planning: 3 of 63 done, about 10 min left.\n"


def test_a_sweep_that_is_stopped_while_planning_has_stored_scenarios(cli, tmp_path, monkeypatch):
    prices = price_table(tmp_path / "p.csv", "2025-03-03", fcr_n_price_eur_per_mw=[30] * 24)
    study = {"prices": prices, "frequency": one_hour(tmp_path), "area": "SE3"}
    study |= {"strategy": "foresight", "energy_mwh": [2, 3, 4, 5, 6]}
    make_plan = batches.PlanRequest.make_plan

    def stop_at_the_last(request):
        if request.scenario.energy_mwh == 6:
            raise KeyboardInterrupt
        return make_plan(request)

    with monkeypatch.context() as patch:
        patch.setattr(pipeline, "PLANS_PER_REPLAY", 3)
        patch.setattr(batches, "REPLAY_BATCH_SIZE", 2)
        patch.setattr(batches.PlanRequest, "make_plan", stop_at_the_last)
        with pytest.raises(KeyboardInterrupt):
            sweep(cli.home, **study)
    assert sweep(cli.home, **study).computed == 3
    assert query(cli.home, "SELECT count(*) FROM scenarios") == [(5,)]
