"""Seeded days of prices, and the real year, for the tests of plans."""

import numpy as np

import fcrlab

RESERVES = ("fcr_n", "fcr_d_up", "fcr_d_down", "afrr_up", "afrr_down", "mfrr_up", "mfrr_down")
ALL = "fcr+day-ahead+afrr+mfrr"
WHOLE = {"soc_min": 0, "soc_max": 1}


def random_case(seed):
    """Days around a clock change or the start of quarter hours, with gaps and negative prices."""
    random = np.random.default_rng(seed)
    first_day, hours, minutes = [
        ("2025-03-27", 143, 60),
        ("2025-10-23", 145, 15),
        ("2025-09-28", 144, 15),
    ][seed % 3]

    def gappy(values):
        return np.where(random.random(len(values)) < 0.03, np.nan, values.round(2)).tolist()

    reserves = {
        name: (
            gappy(random.lognormal(2, 1, hours) + 0.01),
            random.uniform(0, 12, hours).round(2).tolist(),
        )
        for name in RESERVES
    }
    options = {
        "first_day": first_day,
        "minutes": minutes,
        "area": str(random.choice(["SE3", "FI"])),
        "markets": [ALL, "fcr+day-ahead", "day-ahead+mfrr", ALL][seed % 4],
        "power_mw": round(random.uniform(0.5, 12), 2),
        "energy_mwh": round(random.uniform(1, 30), 2),
        "efficiency": round(random.uniform(0.7, 0.99), 2),
        "soc_min": round(random.uniform(0, 0.3), 2),
        "soc_max": round(random.uniform(0.7, 1), 2),
        "wear": float(random.choice([0, 10])),
        "recovery_share": float(random.choice([0, 0.5, 1])),
        "cap_to_market": bool(random.integers(2)),
    }
    if "frr" not in options["markets"]:
        del options["recovery_share"]
    return gappy(random.normal(40, 90, hours * 60 // minutes)), reserves, options


def se3(real, markets, strategy, year=2025, **options):
    files = {name: f"sweden/{name}-{year}.csv" for name in ("fcr", "afrr", "mfrr")}
    files["mfrr-energy"] = f"balancing/esett-SE3-{year}.csv.gz"
    prices = [real / "data" / files[name] for name in markets.split("+") if name in files]
    battery = {"power_mw": 10, "energy_mwh": 20, "soc_min": 0.05, "soc_max": 0.95} | options
    given = {
        "prices": prices,
        "spot": real / f"data/spot/SE3-{year}.csv",
        "area": "SE3",
        "hourly": False,
    }
    return fcrlab.estimate(**given, markets=markets, strategy=strategy, **battery).scenarios.row(
        0, named=True
    )
