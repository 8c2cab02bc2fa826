"""A user's program, written against commit 4666609. It uses the public names that `program.py`
lacks, and must keep running.

It runs in a folder with the inputs of `make_store.py`. Add to it, and change nothing in it.
"""

import json
import warnings

import fcrlab
from fcrlab.flows.nordic import sweep

plan = {"prices": "reserves.csv", "spot": "spot.csv", "frequency": "rough.csv", "area": "SE3"}
plan |= {
    "markets": "fcr+day-ahead+mfrr",
    "wear": 5,
    "recovery_share": 0.5,
    "date_order": "day-first",
}
result = fcrlab.estimate(home="program", strategy="forecast", power_mw=4, energy_mwh=9, **plan)
assert [len(rows) for rows in (result.scenarios, result.monthly, result.hourly)] == [1, 2, 240]
assert result.bids["mfrr_up_mw"].max() > 0 and len(result.frequency_summary) == 1

# Notes are plain strings to a program.
assert isinstance(result.notes, list) and all(isinstance(note, str) for note in result.notes)
assert json.loads(json.dumps(result.notes)) == result.notes and "part year" in " ".join(
    result.notes
)

axes = {name: [value] for name, value in plan.items()} | {"date_order": "day-first"}
swept = sweep(
    **axes,
    strategy=["forecast"],
    power_mw=[4],
    energy_mwh=[9],
    invest={"scale_part_years": True},
    home="program",
)
assert swept.scenarios["revenue_eur"][0] == result.scenarios["revenue_eur"][0]
assert len(swept.appraisal.batteries) == 1

chosen = {"source": "own", "strategy": "forecast", "markets": "fcr+day-ahead+mfrr"}
appraisal = fcrlab.invest("program", **chosen, scale_part_years=True)
assert appraisal.scenarios["npv_eur"][0] == swept.appraisal.scenarios["npv_eur"][0]
with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    assert fcrlab.query("SELECT count(*) FROM plans", home="program").item() == 1
assert len(fcrlab.belgium_revenue("belgium.csv", 1, 1, date_order="day-first").years) == 1
assert len(fcrlab.ercot_revenue("ercot", resource="X_BESS1", day="2025-01-30").days) == 1
