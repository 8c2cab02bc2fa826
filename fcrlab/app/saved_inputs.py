"""The inputs of a tab's pages as text, which the page's address repeats.

They outlast a visit to another page in the session, and a reload in the address.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import urlencode
from uuid import uuid4

import streamlit as st

ADDRESS = "The address"
_SESSION_KEY = "saved-inputs"


@dataclass
class SavedInputs:
    """The inputs of one page that differ from their defaults.

    Attributes:
        texts: Each input's value by its name. These are untrusted, like anything that is typed.
        origin: What gave the texts, such as a study file, until the page has checked them.
        shown: The inputs that the page last showed. Only those go in the address.
        notices: What the user must be told about the texts, until it is dismissed.
        generation: A part of each widget's key, so that a new one starts all widgets afresh.
    """

    texts: dict[str, str] = field(default_factory=dict)
    origin: str | None = None
    shown: set[str] = field(default_factory=set)
    notices: list[str] = field(default_factory=list)
    generation: int = 0

    @classmethod
    def for_page(cls, page: str) -> "SavedInputs":
        """The saved inputs of a page in the tab that is being served."""
        if _SESSION_KEY not in st.session_state:
            st.session_state[_SESSION_KEY] = _read_address(page)
        pages: dict[str, SavedInputs] = st.session_state[_SESSION_KEY]
        return pages.setdefault(page, cls())

    def replace(self, texts: Mapping[str, str], origin: str, notices: list[str]) -> None:
        """Give the page these inputs, and their defaults to all others."""
        self.texts, self.origin, self.notices = dict(texts), origin, notices
        self.generation += 1


def write_address(slot: Any) -> None:
    """Put every page's inputs in the address, so that a reload on any page keeps them all.

    The script that does so goes in `slot`. Streamlit's own way adds to the browser's history each
    time, so that the Back button would never leave the page.
    """
    pages: dict[str, SavedInputs] = st.session_state[_SESSION_KEY]
    parameters = {
        f"{page}.{name}": text
        for page, saved in pages.items()
        for name, text in saved.texts.items()
        if saved.origin or name in saved.shown
    }
    query = f"?{urlencode(parameters)}" if parameters else ""  # with no quote or bracket left in it
    # A script runs only if it differs from the last, but a change of page has emptied the address.
    slot.html(
        f'<script data-run="{uuid4()}">'
        f'history.replaceState(history.state, "", location.pathname + "{query}")</script>',
        unsafe_allow_javascript=True,
    )


def _read_address(current_page: str) -> dict[str, SavedInputs]:
    """A parameter that names no page goes to the current one, which reports it as unknown."""
    pages = {page: SavedInputs(origin=ADDRESS) for page in ("nordic", "belgium", "results")}
    for key, text in st.query_params.to_dict().items():
        page, _, name = key.partition(".")
        if page not in pages:
            page, name = current_page, key
        pages.setdefault(page, SavedInputs(origin=ADDRESS)).texts[name] = text
    return pages
