"""An archive of uploads that disagree, with which a command reads them in the page's order.

Where files overlap, a command goes by their times on disk. An upload has no such time, so the page
goes by the order of uploading. The files in an archive count in the order of their paths in it.
"""

import io
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import streamlit as st

from fcrlab.app.rendering import page_section
from fcrlab.belgium.files import conflicting_file_notes
from fcrlab.belgium.options import BelgianStudy
from fcrlab.belgium.stored import AuctionFiles
from fcrlab.fingerprint import fingerprint
from fcrlab.investment.assumptions import Assumptions
from fcrlab.nordic.prices.files import merge_file_prices, read_files_or_sample
from fcrlab.nordic.prices.reader.statements import FileHints
from fcrlab.nordic.prices.series import DAY_AHEAD, FAMILIES, FCR, SPOT, PriceFamily
from fcrlab.nordic.study.options import Study
from fcrlab.options.model import Options
from fcrlab.reading.read_cache import cached_read
from fcrlab.store.home import Home


class Archive(NamedTuple):
    """The uploads at `paths`, oldest first, as one zip file that stands in for these `options`."""

    options: tuple[str, ...]
    paths: tuple[Path, ...]

    @property
    def name(self) -> str:
        """The file's name. Other uploads give another, so that an earlier download is not read."""
        return f"uploads-{int(fingerprint(*map(str, self.paths)), 16) % 10**6:06}.zip"

    def content(self) -> bytes:
        """The zip file, which has each upload in a numbered folder."""
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
            for number, path in enumerate(self.paths, 1):
                archive.writestr(f"{number:05}/{path.name}", path.read_bytes())
        return buffer.getvalue()


def find_needed_archives(options: Options, home: Home) -> Iterator[Archive]:
    """An archive for each set of uploads in `options` whose order changes the figures."""
    if isinstance(options, BelgianStudy) and options.results:
        has_several = len(options.results + options.bids) > 1
        if has_several and conflicting_file_notes(AuctionFiles(options, home).files):
            yield _archive_of(options, "results", "bids")
    if isinstance(options, Study):
        hints = FileHints(options.area, date_order=options.date_order)
        if _do_prices_disagree(options.prices, hints, FCR):
            yield _archive_of(options, "prices")
        if _do_prices_disagree(options.spot, hints._replace(product=SPOT), DAY_AHEAD):
            yield _archive_of(options, "spot")
    if isinstance(options, Assumptions):
        hints = FileHints(product=SPOT, date_order=options.date_order)
        if _do_prices_disagree(options.spot, hints, DAY_AHEAD):
            yield _archive_of(options, "spot")


def offer_archive(archive: Archive) -> None:
    """Show why a command names an archive, and the button that downloads it."""
    with page_section(archive.name) as page:
        page.warnings(
            [
                "Your files overlap and disagree, and this page uses the one that was uploaded "
                "last. A command would go by the files' times instead. So download "
                f"{archive.name}, which holds them in the page's order, and leave it packed."
            ]
        )
    st.download_button(f"Download {archive.name}", archive.content, archive.name, on_click="ignore")


def _archive_of(options: Options, *names: str) -> Archive:
    paths = (Path(path) for name in names for path in getattr(options, name))
    given = tuple(name for name in names if getattr(options, name))
    return Archive(given, tuple(sorted(paths, key=lambda path: path.stat().st_mtime_ns)))


@cached_read
def _do_prices_disagree(paths: tuple[str, ...], hints: FileHints, sought: PriceFamily) -> bool:
    if len(paths) < 2:
        return False
    files, notes = read_files_or_sample(paths, hints, sought)
    # A publisher's file also withdraws the hours that it lacks, so the other order is tried too.
    return any(note.code == "rows-replaced" for note in notes) or not all(
        merge_file_prices(files, family).equals(merge_file_prices(files[::-1], family))
        for family in FAMILIES
    )
