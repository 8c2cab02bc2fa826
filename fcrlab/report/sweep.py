"""The report's section on a sweep."""

import math

import numpy as np
import polars as pl

from fcrlab.investment.battery import StudiedBattery
from fcrlab.investment.sizing import SIZE_COLUMNS, has_values, swept_columns
from fcrlab.nordic.study.ranking import STRATEGY_LABEL, rank_scenarios
from fcrlab.report.page import BLUE, INK, Page
from fcrlab.report.report_data import ReportData

_MAX_ROWS = 5000
_MAX_CELLS = 10  # each way, so that their figures can be read on a phone
_FIGURES = (
    *("bid_mw", "investment_eur", "revenue_eur_per_year", "npv_p10_eur", "npv_p90_eur"),
    *("irr_pct", "payback_years"),
)


def add_sweep_section(page: Page, data: ReportData) -> None:
    """Add the report's section that compares the batteries studied: a size chart, and tables.

    The chart has the batteries that differ from the best one only in size.
    """
    batteries, unranked = data.batteries, data.scenarios
    if data.appraisal and len(batteries) == 1 and len(data.ranked) == len(unranked):
        return
    page.heading("The batteries studied")
    add_size_chart(page, data, data.best)
    if data.appraisal:
        swept = swept_columns(unranked)
        if batteries["years"].n_unique() > 1:
            swept.append("years")
        rows = batteries.with_columns(STRATEGY_LABEL, pl.col("bid_mw").round(2))
        rows = rows.select(*SIZE_COLUMNS, "npv_p50_eur", *swept, *_FIGURES)
        _add_table(page, "Best first, each over its price years and seeds.", rows)
        unranked = unranked.filter(pl.col("npv_eur").is_null())
    if len(unranked):
        text = "Not in the appraisal, by revenue." if data.appraisal else "By revenue."
        rows = rank_scenarios(unranked, data.scenarios)
        if "seeds" in rows:
            text += " A row is the median of its seeds."
        _add_table(page, text, rows)


def _add_table(page: Page, text: str, rows: pl.DataFrame) -> None:
    if len(rows) > _MAX_ROWS:
        text += f" These are the first {_MAX_ROWS:,}; `fcrlab export` gives all."
    page.text(text)
    page.table(rows.columns, rows.head(_MAX_ROWS).rows())


def add_size_chart(page: Page, data: ReportData, marked: StudiedBattery) -> None:
    """Add a report chart of NPV against battery size, or of revenue if there is no appraisal.

    It has the batteries that differ from `marked` only in size, and highlights that one.
    """
    sizes = data.batteries.filter(has_values(marked.case))
    if len(sizes) == 1:
        return
    what, name = ("NPV", "npv_p50_eur") if data.appraisal else ("Revenue", "revenue_eur")
    cells = sizes.select(*SIZE_COLUMNS, eur=name).sort(SIZE_COLUMNS)
    caption = f"{what} against size, for {marked.title}"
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
