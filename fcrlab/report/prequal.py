"""The plots of a prequalification check."""

import math
from pathlib import Path

import numpy as np

from fcrlab.prequal.judge import Assessment
from fcrlab.prequal.requirement import ResponseCurve
from fcrlab.prequal.sine import STABILITY_RADIUS, FrequencyResponse
from fcrlab.report.page import BLUE, GREEN, GREY, RED, Page

_MAX_POINTS = 12_000
_COLUMNS = ("test", "requirement", "value", "limit", "margin", "unit", "verdict", "section")


def write_report(result: Assessment, path: Path) -> None:
    """Write a prequalification's verdict, requirements and plots as one HTML file."""
    page = Page(f"Prequalification: {result.offer.capacity_mw:g} MW of {result.offer.title}")
    page.figures(
        [
            ("Verdict", result.verdict),
            ("Steady-state factor", f"{result.steady_state_factor:g}"),
            ("Dynamic factor", f"{result.dynamic_factor:g}"),
            ("Edition", str(result.offer.edition.year)),
        ]
    )
    page.text(f"{result.conclusion()} This is a rehearsal: the TSO decides.")
    page.warnings(result.notes)
    page.heading("Requirements")
    page.text(f"The sections are those of {result.offer.edition.document}.")
    order = ("fail", "not tested", "pass")
    rows = sorted(
        (requirement.row() for requirement in result.requirements),
        key=lambda row: order.index(row["verdict"]),
    )
    page.table(_COLUMNS, ([row[name] for name in _COLUMNS] for row in rows))
    if result.curves:
        page.heading("Responses")
        page.text("Responses are shares of full response, and must stay within the green bands.")
    for curve in result.curves:
        _add_response_chart(page, curve)
    if result.response and len(result.response.transfer):
        page.heading("Sine tests")
        page.text("Each period shows its worst test, with any --meter-lag.")
        _add_nyquist_chart(page, result.response)
        _add_performance_chart(page, result.response)
    page.write(path)


def _add_response_chart(page: Page, curve: ResponseCurve) -> None:
    stride = math.ceil(len(curve.seconds) / _MAX_POINTS)
    seconds = curve.seconds[::stride].round(2)
    bands = [
        {
            "type": "rect",
            "x0": band.start_seconds,
            "x1": band.end_seconds,
            "y0": band.low,
            "y1": band.high,
        }
        | {"fillcolor": GREEN, "opacity": 0.2, "line": {"width": 0}, "layer": "below"}
        for band in curve.bands
    ]
    page.chart(
        curve.title,
        [
            {
                "name": "FrequencyResponse",
                "x": seconds,
                "y": curve.share[::stride].round(4),
                "line": {"color": BLUE},
            },
            {
                "name": "Applied frequency",
                "x": seconds,
                "y": curve.applied_hz[::stride],
                "yaxis": "y2",
                "line": {"color": GREY, "width": 1},
            },
        ],
        "Seconds",
        "Share of full response",
        shapes=bands,
        yaxis2={
            "title": {"text": "Hz"},
            "overlaying": "y",
            "side": "right",
            "showgrid": False,
            "automargin": True,
            "tickmode": "auto",
        },
    )


def _add_nyquist_chart(page: Page, response: FrequencyResponse) -> None:
    worst = response.worst_test_by_period(-np.abs(response.open_loop + 1))
    curve = np.append(response.open_loop[list(worst.values())], 0)
    circle = -1 + STABILITY_RADIUS * np.exp(2j * np.pi * np.linspace(0, 1, 73))
    periods = [*(f"{period} s" for period in worst), ""]
    page.chart(
        "Stability: the Nyquist curve must pass to the right of the circle",
        [
            {
                "name": "Must be avoided",
                "x": circle.real,
                "y": circle.imag,
                "fill": "toself",
                "mode": "lines",
                "line": {"color": RED},
            },
            {
                "name": "Unit and grid",
                "x": curve.real,
                "y": curve.imag,
                "text": periods,
                "mode": "lines+markers+text",
                "textposition": "middle right",
                "line": {"color": BLUE},
            },
        ],
        "Real",
        "Imaginary",
        xaxis={"range": [-3, 1.5], "constrain": "domain"},
        yaxis={"range": [-3.5, 0.8], "scaleanchor": "x"},
    )


def _add_performance_chart(page: Page, response: FrequencyResponse) -> None:
    worst = response.worst_test_by_period(response.closed_loop())
    periods, tests = list(worst), list(worst.values())
    page.chart(
        "Performance: the closed loop must stay under the limit",
        [
            {
                "name": "Limit",
                "x": periods,
                "y": response.performance_limit[tests],
                "mode": "lines",
                "line": {"color": RED, "dash": "dash"},
            },
            {
                "name": "Unit and grid",
                "x": periods,
                "y": response.closed_loop()[tests],
                "mode": "lines+markers",
                "line": {"color": BLUE},
            },
        ],
        "Period, s",
        "Gain",
        xaxis={"type": "log", "tickvals": periods},
        yaxis={"type": "log", "tickvals": [0.5, 1, 2, 5, 10, 20, 50]},
    )
