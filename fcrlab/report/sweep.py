"""The report's section on a sweep."""

import math

import numpy as np
import polars as pl

from fcrlab.investment.battery import StudiedBattery
from fcrlab.investment.sizing import SIZE_COLUMNS, has_values, swept_columns
from fcrlab.nordic.study.ranking import rank_scenarios
from fcrlab.nordic.study.setting_names import describe_setting, setting_heading
from fcrlab.report.page import BLUE, INK, Page
from fcrlab.report.report_data import ReportData

_MAX_ROWS = 5000
_MAX_CELLS = 10  # each way, so that their figures can be read on a phone


def add_sweep_section(page: Page, data: ReportData) -> None:
    """Add the report's section that compares the batteries studied: a size chart, and tables.

    The chart has the batteries that differ from the best one only in size.
    """
    unappraised = data.unappraised if data.appraisal else data.scenarios
    if data.appraisal and len(data.batteries) == 1 and unappraised.is_empty():
        return
    page.heading("The batteries studied")
    add_size_chart(page, data, data.best)
    if data.appraisal:
        _add_table(page, "The appraised batteries, best first", _list_appraised(data.batteries))
    if len(unappraised):
        caption = "Not appraised, by revenue" if data.appraisal else "By revenue"
        rows = rank_scenarios(unappraised, data.scenarios).drop("scenario_id", strict=False)
        if "seeds" in rows:
            caption += ", as medians over the random draws of frequency"
        _add_table(page, caption, rows)


def _list_appraised(batteries: pl.DataFrame) -> pl.DataFrame:
    columns = [pl.col(*SIZE_COLUMNS, "npv_p50_eur", *swept_columns(batteries))]
    if batteries["years"].n_unique() > 1:
        columns.append(pl.col("years"))
    if batteries["scenarios"].gt(1).any():
        columns += [pl.when(pl.col("scenarios") > 1).then(f"npv_p{p}_eur") for p in (10, 90)]
    columns += [
        pl.col("investment_eur"),
        pl.col("revenue_eur_per_year").alias("revenue_in_year_1_eur"),
        pl.col("irr_pct", "payback_years"),
    ]
    if batteries["debt_eur"].gt(0).any():
        columns.append(pl.col("equity_irr_pct", "min_dscr"))
    return batteries.select(columns)


def _add_table(page: Page, caption: str, rows: pl.DataFrame) -> None:
    if len(rows) > _MAX_ROWS:
        caption += f" (the first {_MAX_ROWS:,} of {len(rows):,})"
    page.caption(caption)
    cells = (list(map(describe_setting, rows.columns, row)) for row in rows.head(_MAX_ROWS).rows())
    page.table(rows.columns, cells, setting_heading)


def add_size_chart(page: Page, data: ReportData, marked: StudiedBattery) -> None:
    """Add a report chart of NPV against battery size, or of revenue if there is no appraisal.

    It has the batteries that differ from `marked` only in size, and highlights that one.
    """
    sizes = data.batteries.filter(has_values(marked.case))
    if len(sizes) == 1:
        return
    what, name = ("NPV", "npv_p50_eur") if data.appraisal else ("Revenue", "revenue_eur")
    cells = sizes.select(*SIZE_COLUMNS, eur=name).sort(SIZE_COLUMNS)
    caption = f"{what} against size"
    if len(sizes) < len(data.batteries):
        caption += f", for {marked.full_title(swept_columns(data.batteries))}"
    varied = [axis for axis in SIZE_COLUMNS if cells[axis].n_unique() > 1]
    if len(varied) == 2:
        _add_heat_map(page, caption, cells, marked, is_gain=what == "NPV")
        return
    point = cells.filter(power_mw=marked.power_mw, energy_mwh=marked.energy_mwh)
    line = {"x": cells[varied[0]], "y": cells["eur"], "line": {"color": BLUE}}
    ring = {"symbol": "circle-open", "size": 14, "color": INK, "line": {"width": 2}}
    page.chart(
        caption,
        [line, {"x": point[varied[0]], "y": point["eur"], "mode": "markers", "marker": ring}],
        "Power, MW" if varied == ["power_mw"] else "Energy, MWh",
        "EUR",
        showlegend=False,
    )


def _add_heat_map(
    page: Page, caption: str, cells: pl.DataFrame, marked: StudiedBattery, *, is_gain: bool
) -> None:
    powers = _thin_out(cells["power_mw"], marked.power_mw)
    energies = _thin_out(cells["energy_mwh"], marked.energy_mwh)
    eur = {(mw, mwh): value for mw, mwh, value in cells.rows()}
    grid = np.array([[eur.get((mw, mwh), np.nan) for mwh in energies] for mw in powers])
    low, high = min(np.nanmin(grid), -1), max(np.nanmax(grid), 1)
    scale, unit, digits = (1e6, "million", 2) if max(-low, high) >= 1e6 else (1e3, "thousand", 0)
    # White at zero. Gains get the full green even where the losses are far larger.
    colors = [
        [0, "#e8958c"],
        [low / (low - high), "#f7f7f7"],
        [1, "#6fc595" if is_gain else "#8db8e8"],
    ]
    trace = {
        "type": "heatmap",
        "z": grid.round(0),
        "text": [["" if np.isnan(v) else f"{v / scale:,.{digits}f}" for v in row] for row in grid],
        "texttemplate": "%{text}",
        "hovertemplate": "%{z:,.0f} EUR<extra></extra>",
        "hoverongaps": False,
        "showscale": False,
        "colorscale": colors,
        "zmin": low,
        "zmax": high,
        "xgap": 1,
        "ygap": 1,
    }
    y, x = powers.index(marked.power_mw), energies.index(marked.energy_mwh)
    frame = {"type": "rect", "x0": x - 0.5, "x1": x + 0.5, "y0": y - 0.5, "y1": y + 0.5}
    axes = {
        axis: {"tickvals": range(len(values)), "ticktext": [f"{v:g}" for v in values]}
        | {"showgrid": False, "zeroline": False, "ticks": ""}
        for axis, values in (("yaxis", powers), ("xaxis", energies))
    }
    some = ", of some of the sizes" if np.isfinite(grid).sum() < len(cells) else ""
    page.chart(
        f"{caption}, in {unit} EUR{some}; this battery is framed",
        [trace],
        "Energy, MWh",
        "Power, MW",
        shapes=[frame | {"line": {"color": INK, "width": 2}}],
        **axes,
    )


def _thin_out(values: pl.Series, kept: float) -> list[float]:
    """Evenly chosen, round the one that is `kept`."""
    distinct: list[float] = values.unique().sort().to_list()
    step = math.ceil(len(distinct) / _MAX_CELLS)
    return distinct[distinct.index(kept) % step :: step]
