"""One tab's uploads, as files in a temporary folder, so that the usual readers meet them."""

import os
import re
import shutil
import threading
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import streamlit as st
from streamlit import runtime
from streamlit.runtime.scriptrunner import get_script_run_ctx
from streamlit.runtime.uploaded_file_manager import UploadedFile

from fcrlab.errors import InputError
from fcrlab.fingerprint import fingerprint
from fcrlab.reading.read_cache import ReadCache

_CHECK_SECONDS = 1.0


class Uploads:
    """One browser tab's uploaded files, in a folder that goes soon after the tab is closed.

    `read` holds what the readers made of them.
    """

    def __init__(self) -> None:
        self._temporary = TemporaryDirectory(prefix="fcrlab-", ignore_cleanup_errors=True)
        self._root = Path(self._temporary.name)
        self._paths: dict[str, dict[str, Path]] = {}
        self._latest_seconds = 0
        self.read = ReadCache()

    @classmethod
    def for_session(cls) -> "Uploads":
        """The uploads of the tab that is being served."""
        if "uploads" not in st.session_state:
            st.session_state["uploads"] = new = cls()
            if runtime.exists() and (context := get_script_run_ctx()):
                is_open = partial(runtime.get_instance().is_active_session, context.session_id)
                new.delete_once_closed(is_open, st.get_option("server.disconnectedSessionTTL"))
        uploads: Uploads = st.session_state["uploads"]
        return uploads

    def delete_once_closed(self, is_open: Callable[[], bool], grace_seconds: float) -> None:
        """Have the files deleted once the tab has been away for too long to reconnect.

        Streamlit has no timer for that, and may hold a closed tab's session until the app stops.
        """

        def watch() -> None:
            deadline = None
            while deadline is None or time.monotonic() < deadline:
                time.sleep(_CHECK_SECONDS)
                deadline = None if is_open() else deadline or time.monotonic() + grace_seconds
            self._paths.clear()
            self.read.results.clear()
            self._temporary.cleanup()

        threading.Thread(target=watch, name="uploads", daemon=True).start()

    def add(self, group: str, file: UploadedFile) -> Path:
        """Save an uploaded file among those of the uploader named `group`, and return its path.

        Its time is later than that of every other upload, so that it counts as the newest.
        """
        held = self._paths.setdefault(group, {})
        if file.file_id not in held:
            path = self.path(group, file.file_id, file.name)
            self._latest_seconds = max(int(time.time()), self._latest_seconds + 2)
            try:
                path.write_bytes(file.getvalue())
                os.utime(path, (self._latest_seconds,) * 2)
            except (OSError, ValueError) as error:
                raise InputError(f"{file.name} could not be kept for reading: {error}") from None
            held[file.file_id] = path
        return held[file.file_id]

    def remove(self, group: str, file_id: str) -> None:
        """Delete one of the files of the uploader named `group`, if it is still there."""
        if path := self._paths.get(group, {}).pop(file_id, None):
            shutil.rmtree(path.parent, ignore_errors=True)
            self.read.results.clear()

    def held(self, group: str) -> dict[str, Path]:
        """The files that are now kept for the uploader named `group`, by id and oldest first."""
        return dict(self._paths.get(group, {}))

    def path(self, group: str, file_id: str, name: str) -> Path:
        """The path at which to save a file from the uploader `group`. Its folder is created."""
        # A reader takes a folder's name as a hint of the market, so this one has no words in it.
        folder = self._root / str(int(fingerprint(group, file_id), 16))
        folder.mkdir(exist_ok=True)
        return folder / base_name(name)

    def strip_folders(self, text: str) -> str:
        """The text with each uploaded file's path cut to its name, which is all the user knows."""
        return re.sub(rf"{re.escape(str(self._root))}[/\\][\w-]+[/\\]", "", text)


def base_name(path: str) -> str:
    """The last part of a path from any system, which is all that a browser tells of an upload."""
    return re.split(r"[/\\]", path.rstrip("/\\"))[-1]
