"""The report's section on a sweep."""

from typing import Any

import polars as pl

from fcrlab.investment.sizing import CASE, SIZE, title
from fcrlab.nordic.planning.terms import FORESIGHT
from fcrlab.nordic.study.ranking import ranking
from fcrlab.report.contents import Contents
from fcrlab.report.page import BLUE, GREEN, RED, Page

_MOST_ROWS = 5000
_MOST_SPREADS = 12


def sweep_section(page: Page, contents: Contents) -> None:
    """The charts compare the sizes that are run like the best. The ranking has everything."""
    scenarios, focus = contents.scenarios, contents.typical().row(0, named=True)
    page.heading(f"The sweep: {len(scenarios):,} scenarios")
    case = {name: focus[name] for name in CASE}
    alike = contents.ranked.filter(**case)
    in_year = alike.filter(year=focus["year"])
    has_npv = focus["npv_eur"] is not None
    if in_year.select(SIZE).n_unique() > 1:
        page.text(f"The charts are for {title(focus)}. A cell is the median of its scenarios.")
        _heat_map(
            page,
            f"Revenue in {focus['year']}, EUR",
            in_year,
            "revenue_eur",
            {"colorscale": [[0, "#f1f5f9"], [1, BLUE]]},
        )
        if has_npv:
            sizes = contents.batteries.filter(**case).rename({"npv_p50_eur": "npv_eur"})
            _heat_map(
                page,
                "Net present value, EUR; the ring is the best size",
                sizes,
                "npv_eur",
                _diverging(sizes["npv_eur"]),
            )
    if in_year["seed"].n_unique() > 1:
        _spread(page, in_year, "npv_eur" if has_npv else "revenue_eur")
    rows = ranking(scenarios)
    if has_npv:
        figures = scenarios.select(
            "scenario_id", "npv_eur", "irr_pct", pl.col("payback_years").round(1)
        )
        rows = rows.join(figures, "scenario_id", maintain_order="left").sort(
            pl.col("^strategy$").str.starts_with(FORESIGHT),
            -pl.col("npv_eur"),
            nulls_last=True,
            maintain_order=True,
        )
    rows = rows.select(pl.exclude("scenario_id"), "scenario_id")
    page.text(
        f"All scenarios, by {'their own NPV' if has_npv else 'revenue'}."
        if len(rows) <= _MOST_ROWS
        else f"The best {_MOST_ROWS:,}. `fcrlab export` gives all."
    )
    page.table(rows.columns, rows.head(_MOST_ROWS).rows())


def _diverging(values: pl.Series) -> dict[str, Any]:
    """White at zero. Gains get the full green even where the losses are far larger."""
    low, high = min([-1.0, *values.drop_nulls()]), max([1.0, *values.drop_nulls()])
    return {
        "colorscale": [[0, RED], [low / (low - high), "#f7f7f7"], [1, GREEN]],
        "zmin": low,
        "zmax": high,
    }


def _heat_map(
    page: Page, caption: str, rows: pl.DataFrame, name: str, colors: dict[str, Any]
) -> None:
    cells = rows.group_by(SIZE).agg(pl.col(name).median()).drop_nulls().sort(SIZE)
    power, energy = ([f"{value:g}" for value in cells[axis]] for axis in SIZE)
    traces: list[dict[str, Any]] = [
        {
            "type": "heatmap",
            "x": energy,
            "y": power,
            "z": cells[name].round(0),
            "hoverongaps": False,
        }
        | {
            "hovertemplate": "%{y} MW / %{x} MWh: %{z:,.0f} EUR<extra></extra>",
            "colorbar": {"thickness": 12},
        }
        | colors
    ]
    if name == "npv_eur":
        best = cells[name].arg_max() or 0
        ring = {"symbol": "circle-open", "size": 16, "color": "#1d2733", "line": {"width": 2}}
        traces.append(
            {
                "x": [energy[best]],
                "y": [power[best]],
                "mode": "markers",
                "marker": ring,
                "hoverinfo": "skip",
            }
        )
    axes = {
        axis: {
            "type": "category",
            "showgrid": False,
            "categoryarray": [f"{v:g}" for v in cells[column].unique().sort()],
        }
        for axis, column in zip(("yaxis", "xaxis"), SIZE, strict=True)
    }
    page.chart(caption, traces, "Energy, MWh", "Power, MW", showlegend=False, **axes)


def _spread(page: Page, rows: pl.DataFrame, name: str) -> None:
    sizes = rows.group_by(SIZE).agg(pl.col(name), median=pl.col(name).median()).drop_nulls("median")
    best = sizes.sort("median", *SIZE, descending=True).head(_MOST_SPREADS)
    traces = [
        {
            "type": "box",
            "name": f"{mw:g} MW / {mwh:g} MWh",
            "x": values,
            "boxpoints": "all",
            "pointpos": 0,
            "marker": {"color": BLUE, "size": 4},
        }
        for mw, mwh, values, _ in best.reverse().rows()
    ]
    what = "Net present value" if name == "npv_eur" else "Revenue"
    page.chart(
        f"{what} over {rows['seed'].n_unique()} seeds, for the best sizes",
        traces,
        "EUR",
        showlegend=False,
    )
