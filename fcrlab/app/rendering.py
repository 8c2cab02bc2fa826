"""The report's blocks, in Streamlit. Text goes through the report's escaping, never Markdown."""

from collections.abc import Iterator
from contextlib import contextmanager
from html import escape
from itertools import groupby
from typing import Any

import streamlit as st
from plotly.graph_objects import Figure

from fcrlab.app.uploads import Uploads
from fcrlab.report.page import Page, load_template

_CHART_PX = 340
_STYLE = """
[data-testid=stMainBlockContainer] { max-width: 1100px; padding-top: 4rem; }
@media (min-width: 768px) { .stElementContainer:has(.phone) { display: none; } }
div:has(> .st-key-address), .stElementContainer:has(script) { display: none; }
.st-key-progress { position: fixed; z-index: 10; top: 4.2rem; right: 1rem;
  width: min(30rem, 90vw); }
.st-key-progress .stProgress { background: #fff; padding: .7em 1em 1em; border-radius: 6px;
  box-shadow: 0 1px 8px #0005; }
@media print {
  [data-testid=stSidebar], [data-testid=stHeader], .stButton, .stDownloadButton, .st-key-progress,
  .stElementContainer:has(.phone) { display: none !important; }
  [data-testid=stMainBlockContainer] { padding: 0; }
  [data-testid=stMain] .stVerticalBlock, [data-testid=stLayoutWrapper] { display: block; }
  .stElementContainer:has(figcaption), .fcrlab h2, .fcrlab .caption { break-after: avoid; }
  .stPlotlyChart, .stCode, .fcrlab :is(.figures, .scroll, .warning) { break-inside: avoid; }
  .stElementContainer:has(+ .stElementContainer .stCode) { break-after: avoid; }
  .fcrlab, .fcrlab :is(p, dt, dd) { font-size: 11.5px; print-color-adjust: exact; }
  .js-plotly-plot, .js-plotly-plot :is(.svg-container, .main-svg) { max-width: 100%; }
  .fcrlab .scroll { overflow: visible; max-height: none; }
  .fcrlab :is(th, td) { padding: .2em .4em; position: static; font-size: .9em; }
}
"""
# Plotly takes a finger's drag as a zoom. It never sees these, so the page scrolls, and a tap still
# shows a value, since the browser then sends a mouse's events.
_SCROLL_ON_TOUCH = """
window.fcrlabKeepsTouch ??= (event) => {
  if (event.target.closest?.(".js-plotly-plot")) event.stopPropagation();
};
document.addEventListener("touchstart", window.fcrlabKeepsTouch, {capture: true, passive: true});
"""
# A chart is not drawn again for paper, so it is scaled to fit, which takes a viewBox.
_SCALE_IN_PRINT = """
window.onbeforeprint = () => document.querySelectorAll(".main-svg").forEach((svg) =>
  svg.setAttribute("viewBox", `0 0 ${svg.getAttribute("width")} ${svg.getAttribute("height")}`));
window.onafterprint = () => document.querySelectorAll(".main-svg").forEach((svg) =>
  svg.removeAttribute("viewBox"));
"""


def add_style() -> None:
    """Give the app's page the report's style, and fit its charts to a phone and to paper."""
    st.html(f"<style>{load_template('blocks.css').render()}{_STYLE}</style>")
    st.html(f"<script>{_SCROLL_ON_TOUCH}{_SCALE_IN_PRINT}</script>", unsafe_allow_javascript=True)
    show_html('<p class="hint phone">The inputs and the other pages are behind » at the top.</p>')


@contextmanager
def page_section(key: str) -> Iterator[Page]:
    """A context that yields an empty report `Page` to fill, and then shows it in the app.

    `key` identifies its charts to Streamlit, which only redraws a chart whose key is unchanged.
    """
    page = Page(key)
    yield page
    for index, (is_chart, blocks) in enumerate(
        groupby(page.blocks, lambda b: b["kind"] == "chart")
    ):
        if not is_chart:
            show_html("".join(load_template("block.html").render(block=block) for block in blocks))
        for number, block in enumerate(blocks):
            show_html(f"<figcaption>{escape(block['text'])}</figcaption>")
            st.plotly_chart(
                _figure(block["spec"]),
                height=_CHART_PX,
                theme=None,
                config={"displayModeBar": False},
                key=f"{key}-{index}-{number}",
            )


def show_html(markup: str, where: Any = st) -> None:
    """Show HTML that is already escaped in the app, with uploads' paths cut to file names."""
    where.html(f'<div class="fcrlab">{Uploads.for_session().strip_folders(markup)}</div>')


def show_error(message: str, where: Any = st) -> None:
    """Show an error message as plain text."""
    show_html(f'<p class="error" role="alert">{escape(message)}</p>', where)


def _figure(spec: dict[str, Any]) -> Any:
    """Unchecked, and without Plotly's Python theme: as the report's script draws it."""
    figure = Figure()
    figure.to_dict = lambda: spec
    return figure
