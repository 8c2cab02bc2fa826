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
    """`read` holds what the readers made of them. The folder goes when the tab's session does."""

    def __init__(self) -> None:
        self._temporary = TemporaryDirectory(prefix="fcrlab-")
        self._root = Path(self._temporary.name)
        self._paths: dict[str, list[Path]] = {}
        self.read = ReadCache()

    @classmethod
    def for_session(cls) -> "Uploads":
        if "uploads" not in st.session_state:
            st.session_state["uploads"] = cls()
        uploads: Uploads = st.session_state["uploads"]
        return uploads

    def keep(self, group: str, files: Sequence[UploadedFile]) -> None:
        """They take the place of the group's earlier ones."""
        paths = self._paths[group] = [self.path(group, each.file_id, each.name) for each in files]
        for gone in set(self._root.glob(f"{group}-*")) - {path.parent for path in paths}:
            shutil.rmtree(gone)
            self.read.kept.clear()
        for path, each in zip(paths, files, strict=True):
            try:
                if not path.exists():
                    path.write_bytes(each.getvalue())
            except (OSError, ValueError) as error:
                raise InputError(f"{each.name} could not be kept for reading: {error}") from None

    def held(self, group: str) -> list[Path]:
        return self._paths.get(group, [])

    def path(self, group: str, file_id: str, name: str) -> Path:
        folder = self._root / f"{group}-{fingerprint(file_id)}"
        folder.mkdir(exist_ok=True)
        return folder / re.split(r"[/\\]", name)[-1]

    def strip_folders(self, text: str) -> str:
        """The user knows the files by their names alone."""
        return re.sub(rf"{re.escape(str(self._root))}[/\\][\w-]+[/\\]", "", text)
