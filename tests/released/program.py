"""A user's program, written against commit 575e522. It uses every public name, and must keep running.

It runs in a folder with the inputs of `make_store.py`. Add to it, and change nothing in it.
"""

import math

import fcrlab
from fcrlab.flows.belgium import belgium
from fcrlab.flows.ercot import ercot
from fcrlab.flows.nordic import refresh, sweep, yearly

assert fcrlab.__version__ and issubclass(fcrlab.InputError, ValueError)
try:
    fcrlab.Battery(efficiency=90)
except fcrlab.InputError as error:
    assert "efficiency" in str(error)
else:
    raise AssertionError("shares are fractions")

hz = fcrlab.synthetic_frequency(profile="medium", seed=42, hours=2)
battery = fcrlab.Battery(power_mw=1, energy_mwh=2, efficiency=0.9, soc_min=0.2, soc_max=0.8)
hours = fcrlab.simulate(
    hz, [battery, fcrlab.Battery(2, 2)], "nordic", products="n", nem_share=0.4, endurance_hours=1.25
)
assert hours["battery", "hour"].rows() == [(0, 0), (0, 1), (1, 0), (1, 1)]
assert hours["soc_start"][0] == 0.5 and hours["available"].all()
assert hours["soc_end", "unavailable_seconds", "charged_mwh", "discharged_mwh"].height == 4
assert hours["nem_seconds", "alert_seconds"].height == 4
assert len(fcrlab.simulate(frequency_hz=hz, batteries=battery, rules="simple")) == 2

asset = {"availability": 0.5, "activation_frequency": "weekly", "activation_time": "4h"}
asset |= {"bid_price_eur_per_mw_h": 1, "energy_mwh": 10}
paid = fcrlab.belgium_revenue("belgium.csv", 2, 3, bids=[], unavailable=["2025-02-01"], **asset)
years, months, blocks, notes = paid
assert paid.years["remuneration_eur"][0] == paid.months["remuneration_eur"][0] == 2 * 9 * 0.5
assert len(paid.blocks) == 1 and paid.notes == notes

texas = fcrlab.ercot_revenue("ercot", master_list=None, method="settled")
years, months, checks, days, notes = texas
assert [rows["da_energy_usd"][0] for rows in (texas.years, texas.months, texas.days)] == [100] * 3
assert len(texas.checks) and texas.notes

place = {"cluster": None, "home": "program"}
swept = sweep(
    *(["2022.csv"], [2022], ["NO1"], [1], [2, 3], [0.9], [0.2], [0.8]),
    profile=["medium"],
    seed=[1],
    frequency=["frequency.csv"],
    timezone="UTC",
    rules=["nordic"],
    products=["n"],
    nem_share=[0.34],
    endurance_hours=[1],
    cap_to_market=True,
    hourly=False,
    invest={"lifetime_years": 9},
    **place,
)
assert [round(eur) for eur in swept.scenarios["revenue_eur"]] == [105_120, 122_640]  # 0.6, 0.7 MW
assert (len(swept.monthly), len(swept.frequency_summary)) == (12, 1)
assert (swept.computed, swept.is_loaded) == (2, True) and swept.notes
assert yearly(year=2022, area=["NO1"], drop_folder="2022.csv", **place).computed == 0
assert len(refresh(year=2022, area=["NO1"], drop_folder="2022.csv", **place).scenarios) == 2

axes = {name: [value] for name, value in asset.items()} | {"up_mw": [2], "down_mw": [3]}
paid = belgium(results=["belgium.csv"], bids=[], year=[2025], unavailable=[], **axes, **place)
assert paid.years["remuneration_eur"][0] == paid.months["remuneration_eur"][0] == 9 and paid.notes
texas = ercot(data=["ercot"], master_list=None, method="gross", **place)
assert texas.years["da_energy_usd"][0] == texas.days["da_energy_usd"][0] == 100

assumed = {"cost_eur_per_mw": 1e5, "cost_eur_per_mwh": 1e4, "fixed_eur_per_year": 120}
assumed |= {"lifetime_years": 1, "discount_rate": 0.05, "price_trend": -0.03}
assumed |= {"end_of_life_capacity": 0.6, "temperature_c": 30, "tariff_eur_per_mwh": 0}
assumed |= {"spot": [], "spot_eur_per_mwh": 0, "scale_part_years": True}
appraisal = fcrlab.invest("program", area="NO1", year=2022, rules="nordic", label="x", **assumed)
batteries, scenarios, cash_flows, assumptions, notes = appraisal
assert math.isclose(appraisal.scenarios["npv_eur"][0], 105_000 / 1.05 - 120_000)
assert appraisal.batteries["energy_mwh"].to_list() == [3, 2] and len(appraisal.cash_flows) == 4
assert appraisal.assumptions.discount_rate == 0.05 and appraisal.notes
