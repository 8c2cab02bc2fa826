"""Make the README's pictures, on the made-up sample."""

import tempfile
from pathlib import Path

from browser import browser, choose, enter, finished, served
from yardstick import command

DOCS = Path(__file__).parents[1] / "docs"
STUDY = "--rules nordic --cap-to-market --profile nordic-2025,nordic-2021 --seed 1:3"


def main() -> None:
    with tempfile.TemporaryDirectory() as home, browser(1100, 1440) as page:
        report = Path(home, "report.html")
        command("run", *STUDY.split(), "--power", "5:20:5", "--energy", "15:55:10", "--home", home)
        command("invest", "--label", "base", "--home", home)
        command("report", "--out", report, "--home", home)
        page.goto(report.as_uri())
        page.wait_for_timeout(2000)
        page.screenshot(path=DOCS / "report.png")
        with served(home) as url:
            page.set_viewport_size({"width": 1300, "height": 1020})
            page.goto(url)
            page.get_by_text("Revenue by month").wait_for(timeout=120_000)
            enter(page, "Power, MW", 2)
            enter(page, "Energy, MWh", 5)
            finished(page)
            choose(page, "Rules", "nordic")
            finished(page)
            page.wait_for_timeout(2000)
            page.screenshot(path=DOCS / "app.png")


if __name__ == "__main__":
    main()
