"""Make the README's pictures, on the made-up sample."""

import tempfile
from pathlib import Path
from urllib.parse import urlencode

from browser import browser, finished, served
from yardstick import command

DOCS = Path(__file__).parents[1] / "docs"
APP_INPUTS = {
    "power_mw": 10,
    "energy_mwh": 25,
    "rules": "nordic",
    "profile": "nordic-2025",
    "price_impact": 1,
    "tax_rate": 22,
    "gearing": 50,
}


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, browser(1100, 1340) as page:
        study, home = Path(folder, "study.toml"), Path(folder, "store")
        command("init", study)
        command("run", "--study", study, "--home", home)
        page.goto(study.with_name("report.html").as_uri())
        page.wait_for_timeout(2000)
        page.screenshot(path=DOCS / "report.png")
        with served(str(home)) as url:
            page.set_viewport_size({"width": 1300, "height": 1230})
            page.goto(f"{url}?{urlencode({f'nordic.{k}': v for k, v in APP_INPUTS.items()})}")
            page.get_by_text("The best of the").wait_for(timeout=120_000)
            finished(page)
            page.wait_for_timeout(2000)
            page.screenshot(path=DOCS / "app.png")


if __name__ == "__main__":
    main()
