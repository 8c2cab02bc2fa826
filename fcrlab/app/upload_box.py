"""A file uploader that keeps its files over a visit to another page, and knows what it lacks."""

import filecmp
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path

import streamlit as st
from streamlit.runtime.uploaded_file_manager import UploadedFile

from fcrlab.app.rendering import show_html
from fcrlab.app.saved_inputs import SavedInputs
from fcrlab.app.uploads import Uploads

NAME_SEPARATOR = "/"  # between the files' names in the saved text, since no name can hold it
_MAX_LISTED = 5


@dataclass(frozen=True)
class UploadBox:
    """The uploader of one option, called `group` among a tab's uploads and `name` in its page.

    Its saved text has the names of the files that it should hold. After a reload, or from a study
    file, those are files that it lacks. They are only ever shown, and never opened.
    """

    uploads: Uploads
    saved: SavedInputs
    group: str
    name: str
    label: str

    @property
    def paths(self) -> list[Path]:
        """The files that are in use, oldest first."""
        return list(self.uploads.held(self.group).values())

    def show(self, help_text: str, *, is_many: bool) -> list[Path]:
        """Show the uploader and a list of its files, and return those that are in use."""
        held = [path.name for path in self.paths]
        if self.saved.origin and (others := [name for name in held if name not in self._wanted]):
            self.saved.notices.append(
                f"{self.saved.origin} does not name {_shorten(others)}, which was uploaded under "
                f"“{self.label}” before. It is still used, unless you remove it."
            )
        chosen = st.file_uploader(
            self.label, None, is_many, self._key, help_text, self._drop_removed
        )
        in_widget = _as_list(chosen)
        for file in in_widget:
            if not is_many and file.file_id not in self.uploads.held(self.group):
                for file_id in self.uploads.held(self.group):
                    self._remove(file_id)
                self._set_wanted([])
            self.uploads.add(self.group, file)
        st.session_state[f"{self._key}-ids"] = ids = {file.file_id for file in in_widget}
        self._set_wanted([*self._wanted, *(path.name for path in self.paths)])
        # Streamlit empties the widget on a visit to another page.
        for file_id, path in self.uploads.held(self.group).items():
            if file_id not in ids and self._list(f"In use: {path.name}", file_id):
                self._remove(file_id)
                st.rerun()
        if self._missing and self._list(f"Not uploaded: {_shorten(self._missing)}", "missing"):
            self._set_wanted([path.name for path in self.paths])
            st.rerun()
        return self.paths

    def describe_missing(self) -> str | None:
        """A warning on the files that it should hold and lacks, which says what is used."""
        if not self._missing:
            return None
        held = _shorten([path.name for path in self.paths])
        return (
            f"Upload {_shorten(self._missing)} under “{self.label}”. A reload does not keep "
            "uploads, and a study file does not bring the files that it names. Until then, "
            + (f"only {held} is used there." if held else "the page does without.")
        )

    @property
    def _key(self) -> str:
        return f"{self.group}-files"

    @property
    def _wanted(self) -> list[str]:
        return list(filter(None, self.saved.texts.get(self.name, "").split(NAME_SEPARATOR)))

    @property
    def _missing(self) -> list[str]:
        held = {path.name for path in self.paths}
        return [name for name in self._wanted if name not in held]

    def _set_wanted(self, names: Sequence[str]) -> None:
        self.saved.texts[self.name] = NAME_SEPARATOR.join(dict.fromkeys(names))
        if not names:
            del self.saved.texts[self.name]

    def _remove(self, file_id: str) -> None:
        if path := self.uploads.held(self.group).get(file_id):
            self.uploads.remove(self.group, file_id)
            self._set_wanted([name for name in self._wanted if name != path.name])

    def _drop_removed(self) -> None:
        """Delete the files that the user has just taken out of the widget, and no earlier ones."""
        left = {file.file_id for file in _as_list(st.session_state[self._key])}
        for file_id in st.session_state.get(f"{self._key}-ids", set()) - left:
            self._remove(file_id)

    def _list(self, text: str, key: str) -> bool:
        """Show a line with a button that removes what it names, and say if that was pressed."""
        with st.container(horizontal=True, vertical_alignment="center"):
            show_html(f"<p>{escape(text)}</p>")
            return st.button("Remove", f"{self.group}-remove-{key}")


def find_name_clash(boxes: Sequence[UploadBox]) -> str | None:
    """A name that two uploads share, which no folder and so no command could tell apart.

    One file may be given to several uploaders.
    """
    seen: dict[str, tuple[UploadBox, Path]] = {}
    for box in boxes:
        for path in box.paths:
            first_box, first = seen.setdefault(path.name, (box, path))
            if first != path and (first_box is box or not filecmp.cmp(first, path, shallow=False)):
                return path.name
    return None


def _as_list(chosen: UploadedFile | list[UploadedFile] | None) -> list[UploadedFile]:
    files = chosen if isinstance(chosen, list) else [chosen]
    return [file for file in files if isinstance(file, UploadedFile)]


def _shorten(names: Sequence[str]) -> str:
    listed = ", ".join(names[:_MAX_LISTED])
    return f"{listed} and {len(names) - _MAX_LISTED:,} more" if len(names) > _MAX_LISTED else listed
