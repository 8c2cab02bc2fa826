"""One HTML file that opens offline. All text is escaped on its way in."""

import html
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from plotly.offline import get_plotlyjs

from fcrlab.formatting import cell
from fcrlab.store.home import write_whole
from fcrlab.version import version

BLUE, ORANGE, GREEN, RED, GREY = "#1f5fa8", "#d9822b", "#2e8b57", "#c0392b", "#8a94a0"

STEPS_AXIS = {"tickangle": 0, "tickfont": {"size": 11}}

Trace = Mapping[str, Any]


@dataclass
class Page:
    title: str
    blocks: list[dict[str, Any]] = field(default_factory=list)

    def heading(self, text: str) -> None:
        self.blocks.append({"kind": "heading", "text": text})

    def text(self, text: str) -> None:
        self.blocks.append({"kind": "text", "text": text})

    def warnings(self, texts: Iterable[str]) -> None:
        self.blocks += [{"kind": "warning", "text": text} for text in dict.fromkeys(texts)]

    def figures(self, pairs: Iterable[tuple[str, str]]) -> None:
        self.blocks.append({"kind": "figures", "pairs": list(pairs)})

    def facts(self, pairs: Iterable[tuple[str, str]]) -> None:
        self.blocks.append({"kind": "facts", "pairs": list(pairs)})

    def table(self, headers: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        """A table that sorts by the column whose header is clicked."""
        cells = [
            [
                (cell(h, v), v if isinstance(v, int | float) else None)
                for h, v in zip(headers, row, strict=True)
            ]
            for row in rows
        ]
        numeric = [any(row[index][1] is not None for row in cells) for index in range(len(headers))]
        self.blocks.append(
            {"kind": "table", "headers": list(zip(headers, numeric, strict=True)), "rows": cells}
        )

    def chart(
        self, title: str, traces: Sequence[Trace], x: str = "", y: str = "", **layout: Any
    ) -> None:
        """A Plotly chart. Users' text inside `traces` must go through `label`."""
        for axis, text in (("xaxis", x), ("yaxis", y)):
            layout[axis] = {"title": {"text": text}, "automargin": True} | layout.get(axis, {})
        self.blocks.append(
            {"kind": "chart", "text": title, "spec": _plain({"data": traces, "layout": layout})}
        )

    def months(self, title: str, months: Iterable[str], eur: Iterable[float]) -> None:
        bars = {"type": "bar", "x": months, "y": eur, "marker": {"color": BLUE}}
        self.chart(title, [bars], y="EUR", xaxis={"type": "category"})

    def write(self, path: Path) -> None:
        environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
        environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
        template = environment.from_string((files(__package__) / "page.html").read_text("utf-8"))
        text = template.render(page=self, plotly=get_plotlyjs(), version=version())
        write_whole(path, text.encode("utf-8", "replace"))


def waterfall(steps: Mapping[str, float | None], total: str) -> Trace:
    """The first step is where it starts. One without an amount shows the sum so far."""
    amounts, so_far = [], 0.0
    for amount in (*steps.values(), None):
        so_far += amount or 0
        amounts.append(so_far if amount is None else amount)
    measures = ["total" if each is None else "relative" for each in (*steps.values(), None)]
    return {
        "type": "waterfall",
        "x": [*steps, total],
        "y": amounts,
        "measure": ["absolute", *measures[1:]],
        "text": [f"{round(amount):,}" for amount in amounts],
        "textposition": "outside",
        "cliponaxis": False,
        "constraintext": "none",
        "hoverinfo": "x+text",
        "connector": {"line": {"color": GREY, "width": 1}},
        **{
            part: {"marker": {"color": color}}
            for part, color in (("increasing", GREEN), ("decreasing", RED), ("totals", BLUE))
        },
    }


def money(eur: float) -> str:
    return f"{eur / 1e6:,.2f} M EUR" if abs(eur) >= 1e6 else f"{eur:,.0f} EUR"


def label(text: str) -> str:
    """Plotly reads some HTML tags in its labels."""
    return html.escape(text, quote=False)


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, float):
        return float(f"{value:.8g}") if np.isfinite(value) else None
    if isinstance(value, str | int | None):
        return value
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    return [_plain(each) for each in value] if isinstance(value, Iterable) else str(value)
