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
_SPACING = "[data-testid=stMainBlockContainer] { max-width: 1100px; padding-top: 4rem; }"
_ON_A_PHONE = "@media (min-width: 768px) { .stElementContainer:has(.phone) { display: none; } }"


def add_style() -> None:
    """Give the app's page the report's style."""
    st.html(f"<style>{load_template('blocks.css').render()}{_SPACING}{_ON_A_PHONE}</style>")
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
