"""A browser tab on the app, which tests drive as a user would."""

from pathlib import Path

from playwright.sync_api import expect

expect.set_options(timeout=90_000)

NASTY = "**b** [x](y) :red[z] $a$ <img src=x onerror=window.hacked=1>"


class Tab:
    def __init__(self, page, link, is_on_sample=True):
        self.page, self.main = page, page.get_by_test_id("stMain")
        self.inputs = page.get_by_test_id("stSidebar")
        page.set_default_timeout(90_000)
        page.set_viewport_size({"width": 1300, "height": 2000})
        if is_on_sample:
            self.shows("SAMPLE prices")
        if link:
            page.get_by_role("link", name=link).click()

    def shows(self, text):
        expect(self.main).to_contain_text(text)

    def settle(self):
        self.page.wait_for_timeout(300)
        self.page.wait_for_selector("[data-test-script-state=notRunning]")

    def enter(self, label, value):
        self.page.get_by_role("textbox", name=label).fill(str(value))
        self.page.keyboard.press("Enter")

    def choose(self, label, option):
        self.settle()
        self.page.get_by_role("combobox", name=label).click()
        self.page.get_by_role("option", name=option).first.click()
        self.page.get_by_role("combobox", name=label).blur()

    def upload(self, label, path):
        box = self.page.get_by_test_id("stFileUploader").filter(has_text=label)
        box.locator("input").set_input_files(path)

    def open(self, *sections):
        for title in sections:
            self.inputs.locator("summary").get_by_text(title, exact=True).click()

    def alert_beside(self, label):
        """The message directly under an input or an uploader."""
        own = self.inputs.locator(".stElementContainer").filter(
            has=self.page.get_by_test_id("stWidgetLabel").get_by_text(label, exact=True)
        )
        after = "xpath=following-sibling::*[.//*[@role='alert' or @data-testid='stWidgetLabel']][1]"
        return own.locator(after).get_by_role("alert")

    def download(self, label):
        """Save what a button gives in the working folder."""
        self.settle()
        with self.page.expect_download() as download:
            self.page.get_by_role("button", name=label).click()
        download.value.save_as(path := Path(download.value.suggested_filename))
        return path

    def code(self):
        # The browser loads what draws code only when the first block of it comes.
        expect(self.main.locator("pre code").first).to_be_attached()
        self.settle()
        return self.main.locator("pre code").all_inner_texts()
