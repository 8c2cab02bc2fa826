"""One tab's uploads, as files in a temporary folder, so that the usual readers meet them."""

import re
import shutil
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import streamlit as st
from streamlit.runtime.uploaded_file_manager import UploadedFile

from fcrlab.errors import InputError
from fcrlab.fingerprint import fingerprint
from fcrlab.reading.read_cache import ReadCache


class Uploads:
    """One browser tab's uploaded files, in a folder that goes when the tab's session does.

    `read` holds what the readers made of them.
    """

    def __init__(self) -> None:
        self._temporary = TemporaryDirectory(prefix="fcrlab-")
        self._root = Path(self._temporary.name)
        self._paths: dict[str, list[Path]] = {}
        self.read = ReadCache()

    @classmethod
    def for_session(cls) -> "Uploads":
        """The uploads of the tab that is being served."""
        if "uploads" not in st.session_state:
            st.session_state["uploads"] = cls()
        uploads: Uploads = st.session_state["uploads"]
        return uploads

    def keep(self, group: str, files: Sequence[UploadedFile]) -> None:
        """Save uploaded files to disk, replacing the earlier ones of the uploader named `group`."""
        paths = self._paths[group] = [self.path(group, file.file_id, file.name) for file in files]
        for gone in set(self._root.glob(f"{group}-*")) - {path.parent for path in paths}:
            shutil.rmtree(gone)
            self.read.results.clear()
        for path, file in zip(paths, files, strict=True):
            try:
                if not path.exists():
                    path.write_bytes(file.getvalue())
            except (OSError, ValueError) as error:
                raise InputError(f"{file.name} could not be kept for reading: {error}") from None

    def held(self, group: str) -> list[Path]:
        """The paths of the uploaded files that are now kept for the uploader named `group`."""
        return self._paths.get(group, [])

    def path(self, group: str, file_id: str, name: str) -> Path:
        """The path at which to save a file from the uploader `group`. Its folder is created."""
        folder = self._root / f"{group}-{fingerprint(file_id)}"
        folder.mkdir(exist_ok=True)
        return folder / re.split(r"[/\\]", name)[-1]

    def strip_folders(self, text: str) -> str:
        """The text with each uploaded file's path cut to its name, which is all the user knows."""
        return re.sub(rf"{re.escape(str(self._root))}[/\\][\w-]+[/\\]", "", text)
