"""`fcrlab app` in Chromium, for the benchmark and the pictures."""

import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from playwright.sync_api import Page, sync_playwright


@contextmanager
def browser(width: int, height: int) -> Iterator[Page]:
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        yield chromium.new_page(viewport={"width": width, "height": height})


@contextmanager
def served(home: str) -> Iterator[str]:
    """The app's address."""
    command = [sys.executable, "-P", "-m", "fcrlab", "app", "--port", "0", "--home", home]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout
            yield re.findall(r"http\S+", process.stdout.readline())[0]
        finally:
            process.terminate()


def enter(page: Page, label: str, value: object) -> None:
    page.get_by_role("textbox", name=label).fill(str(value))
    page.keyboard.press("Enter")


def choose(page: Page, label: str, option: str) -> None:
    box = page.get_by_role("combobox", name=label)
    box.scroll_into_view_if_needed()
    page.wait_for_timeout(300)  # scrolling closes the list
    box.click()
    page.get_by_role("option", name=option, exact=True).click()


def finished(page: Page) -> None:
    page.wait_for_timeout(300)
    page.wait_for_selector("[data-test-script-state=notRunning]", timeout=120_000)
