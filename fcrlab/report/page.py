"""One HTML file that opens offline. All text is escaped on its way in."""

import html
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import polars as pl
from plotly.offline import get_plotlyjs

from fcrlab.formatting import column_heading, format_rounded, readable_text
from fcrlab.notes import without_advice
from fcrlab.store.home import write_atomically
from fcrlab.version import version

BLUE, ORANGE, GREEN, RED, GREY = "#1f5fa8", "#d9822b", "#2e8b57", "#c0392b", "#8a94a0"
INK = "#1d2733"

STYLE = {
    "font": {"family": "system-ui, sans-serif", "color": INK},
    "margin": {"t": 30, "r": 10, "b": 40, "l": 50},
    "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
}
STEPS_AXIS = {"autotickangles": [0, 90], "tickfont": {"size": 11}}

Trace = Mapping[str, Any]


@dataclass
class Page:
    """A report page as a list of headings, texts, tables and charts, for HTML or for the app."""

    title: str
    blocks: list[dict[str, Any]] = field(default_factory=list)

    def heading(self, text: str) -> None:
        """Add a heading to the report page."""
        self.blocks.append({"kind": "heading", "text": text})

    def text(self, text: str) -> None:
        """Add a paragraph to the report page."""
        self.blocks.append({"kind": "text", "text": text})

    def caption(self, text: str) -> None:
        """Add a title for the table or the list that follows. In print, they stay on one page."""
        self.blocks.append({"kind": "caption", "text": text})

    def warnings(self, texts: Iterable[str]) -> None:
        """Add warnings to the report page, each as a highlighted paragraph."""
        self.blocks += [{"kind": "warning", "text": text} for text in _for_the_reader(texts)]

    def notes(self, texts: Iterable[str]) -> None:
        """Add a list of remarks to the report page, which matter less than a warning."""
        if texts := _for_the_reader(texts):
            self.blocks.append({"kind": "notes", "texts": texts})

    def figures(self, figures: Iterable[tuple[str, ...]]) -> None:
        """Add a row of headline figures to the page: each a name, a value and perhaps a meaning."""
        self.blocks.append({"kind": "figures", "figures": list(figures)})

    def facts(self, pairs: Iterable[tuple[str, str]]) -> None:
        """Add a list of labels to the report page, each with its text."""
        self.blocks.append({"kind": "facts", "pairs": list(pairs)})

    def table(
        self,
        names: Sequence[str],
        rows: Iterable[Sequence[Any]],
        heading: Callable[[str], str] = column_heading,
    ) -> None:
        """Add a table to the page, which sorts by a click on a header.

        `names` are the column names, which end in their unit, such as `revenue_eur`. `heading`
        turns one into its header.
        """
        cells = [
            [
                (format_rounded(name, v), v if type(v) in (int, float) else None)
                for name, v in zip(names, row, strict=True)
            ]
            for row in rows
        ]
        headers = [
            (heading(name), any(row[index][1] is not None for row in cells))
            for index, name in enumerate(names)
        ]
        self.blocks.append({"kind": "table", "headers": headers, "rows": cells})

    def chart(
        self, title: str, traces: Sequence[Trace], x: str = "", y: str = "", **layout: Any
    ) -> None:
        """Add a Plotly chart to the report page.

        Users' text inside `traces` must go through `escape_chart_label`.
        """
        for axis, text in (("xaxis", x), ("yaxis", y)):
            layout[axis] = {"title": {"text": text}, "automargin": True} | layout.get(axis, {})
        spec = _to_json_value({"data": traces, "layout": STYLE | layout})
        self.blocks.append({"kind": "chart", "text": title, "spec": spec})

    def months(self, title: str, months: Iterable[str], eur: Iterable[float]) -> None:
        """Add a bar chart of EUR by month to the report page."""
        bars = {"type": "bar", "x": months, "y": eur, "marker": {"color": BLUE}}
        self.chart(title, [bars], y="EUR", xaxis={"type": "category"})

    def html(self) -> bytes:
        """The report page as the text of one HTML file that needs no network."""
        text = load_template("page.html").render(
            page=self, plotly=get_plotlyjs(), version=version()
        )
        return readable_text(text).encode("utf-8", "replace")

    def write(self, path: Path) -> None:
        """Write the report page as an HTML file."""
        write_atomically(path, self.html())


def _for_the_reader(texts: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(map(without_advice, texts)))


@cache
def load_template(name: str) -> jinja2.Template:
    """Load one of the report's HTML templates by name. It escapes all text put into it."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("fcrlab.report", "."),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.get_template(name)


def waterfall_trace(steps: Mapping[str, float | None], total: str) -> Trace:
    """A Plotly waterfall chart's data, from labelled amounts in EUR to a bar for their sum.

    `steps` maps each label to its amount, or to None to show the sum so far. `total` labels the
    last bar.
    """
    amounts, so_far = [], 0.0
    for amount in (*steps.values(), None):
        so_far += amount or 0
        amounts.append(so_far if amount is None else amount)
    measures = ["total" if amount is None else "relative" for amount in (*steps.values(), None)]
    return {
        "type": "waterfall",
        "x": [*steps, total],
        "y": amounts,
        "measure": ["absolute", *measures[1:]],
        "text": list(map(format_short_eur, amounts)),
        "hovertext": [f"{round(amount):,} EUR" for amount in amounts],
        "textposition": "outside",
        "cliponaxis": False,
        "constraintext": "none",
        "hovertemplate": "%{hovertext}<extra></extra>",
        "connector": {"line": {"color": GREY, "width": 1}},
        **{
            part: {"marker": {"color": color}}
            for part, color in (("increasing", GREEN), ("decreasing", RED), ("totals", BLUE))
        },
    }


def format_eur(eur: float) -> str:
    """Format an amount of euros with its unit, as `950,000 EUR` or `1.25 M EUR`."""
    return f"{eur / 1e6:,.2f} M EUR" if abs(eur) >= 1e6 else f"{round(eur):,} EUR"


def format_short_eur(eur: float) -> str:
    """Format an amount of euros without its unit, as `950 k` or `1.25 M`, to fit a small chart."""
    if abs(eur) >= 1e6:
        return f"{eur / 1e6:,.2f} M"
    return f"{eur / 1e3:.0f} k" if abs(eur) >= 1e4 else f"{round(eur):,}"


def escape_chart_label(text: str) -> str:
    """Text made safe for a chart's label, in which Plotly reads some HTML tags."""
    return html.escape(text, quote=False)


def _to_json_value(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _to_json_value(item) for key, item in value.items()}
    if isinstance(value, float):
        return float(f"{value:.8g}") if np.isfinite(value) else None
    if isinstance(value, str | int | None):
        return value
    if isinstance(value, np.generic):
        return _to_json_value(value.item())
    if isinstance(value, np.ndarray) and value.ndim == 1:
        value = pl.Series(value)
    if isinstance(value, pl.Series):  # a year of hours, which one by one would take 0.1 s
        if value.dtype.is_float():
            return value.set(~value.is_finite().fill_null(True), None).round_sig_figs(8).to_list()
        return (value if value.dtype.is_numeric() else value.cast(pl.String)).to_list()
    return [_to_json_value(item) for item in value] if isinstance(value, Iterable) else str(value)
