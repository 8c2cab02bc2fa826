from pathlib import Path

import pytest
from helpers import codes, one_hour, price_table

import fcrlab


@pytest.fixture
def planned(tmp_path, monkeypatch):
    """`reserves` has hourly prices by product, or (prices, volumes). `balancing` is by quarter."""
    monkeypatch.chdir(tmp_path)
    frequency = one_hour(tmp_path)

    def planned(
        spot=None,
        reserves=None,
        first_day="2025-01-06",
        minutes=60,
        area="SE3",
        balancing=None,
        **options,
    ):
        if isinstance(spot, Path):
            options["spot"] = spot
        elif spot is not None:
            options["spot"] = price_table(
                Path("spot.csv"), first_day, minutes, area, day_ahead_price_eur_per_mwh=spot
            )
        columns = {}
        for name, values in (reserves or {}).items():
            price, volume = values if isinstance(values, tuple) else (values, [500] * len(values))
            columns |= {f"{name}_price_eur_per_mw": price, f"{name}_volume_mw": volume}
        files = (
            [price_table(Path("reserves.csv"), first_day, 60, area, **columns)] if columns else []
        )
        if balancing:
            columns = {f"{name}_price_eur_per_mwh": values for name, values in balancing.items()}
            files.append(price_table(Path("balancing.csv"), first_day, 15, area, **columns))
        if files:
            options["prices"] = files
        result = fcrlab.estimate(
            **{"strategy": "foresight", "area": area, "frequency": frequency} | options
        )
        result.row, result.codes = result.scenarios.row(0, named=True), codes(result.notes)
        return result

    return planned
