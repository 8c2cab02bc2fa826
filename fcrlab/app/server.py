"""Serve the pages, to this machine alone."""

import socket
from dataclasses import replace

import streamlit as st
import uvicorn
from streamlit.web import bootstrap

from fcrlab.app.belgium import show_belgian_calculator
from fcrlab.app.nordic import show_nordic_calculator
from fcrlab.app.rendering import add_style
from fcrlab.app.results import show_stored_results
from fcrlab.reading.limits import IN_MEMORY_LIMIT, MIB
from fcrlab.report.page import BLUE
from fcrlab.runtime.own_origin import own_origin_only
from fcrlab.store.home import Home

# These win over a user's own settings for Streamlit.
_SETTINGS = {
    "browser.gatherUsageStats": False,
    "client.showErrorDetails": "none",
    "client.showErrorLinks": False,
    "client.toolbarMode": "minimal",
    "global.disableWidgetStateDuplicationWarning": True,  # a saved input overrides a default
    "runner.postScriptGC": False,  # it takes longer than a battery-year
    "server.address": "127.0.0.1",
    "server.baseUrlPath": "",
    "server.enableAgentApi": False,
    "server.enableStaticServing": False,
    "server.fileWatcherType": "none",
    "server.headless": True,
    "server.maxUploadSize": IN_MEMORY_LIMIT.max_bytes // MIB,
    "theme.base": "light",
    "theme.primaryColor": BLUE,
}


def serve(home: Home, listener: socket.socket) -> None:
    """Serve the web app on a listening socket until it is stopped. It only reads the store."""
    guest, port = replace(home, is_guest=True), listener.getsockname()[1]

    def pages() -> None:
        st.set_page_config("fcrlab", "🔋", layout="wide")
        add_style()
        menu = [
            st.Page(lambda: show_nordic_calculator(guest), title="Nordic calculator", default=True),
            st.Page(
                lambda: show_belgian_calculator(guest),
                title="Belgian calculator",
                url_path="belgium",
            ),
            st.Page(lambda: show_stored_results(guest), title="Results", url_path="results"),
        ]
        st.navigation(menu, position="top").run()

    bootstrap.load_config_options(_SETTINGS | {"server.port": port})
    config = uvicorn.Config(
        own_origin_only(st.App(pages), port), log_level="warning", timeout_graceful_shutdown=2
    )
    uvicorn.Server(config).run([listener])
