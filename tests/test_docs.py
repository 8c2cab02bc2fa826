"""Run what the manual shows. `bash` blocks start servers or installs, and have their own tests."""

import os
import re
import shlex
import shutil
from pathlib import Path

import pytest
from generate_reference import generate_pages
from helpers import local_hours, statnett_csv, write

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
PRICE = "SETTLEMENTCAPACITY_PRICE_[EUR/MW]"


def blocks(page, *languages):
    found = re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)
    return [(language, text) for language, text in found if language in languages]


def follow(cli, page):
    """Run a page's blocks in order, and return all that they print."""
    printed, names = [], {}
    for language, text in blocks(page, "sh", "sql", "python", "toml", "csv"):
        if language == "sql":
            assert cli.json("sql", text)
        elif language == "toml":
            printed.append(cli.ok("run", "--study", write(Path("study.toml"), text)).out)
        elif language == "csv":
            write(Path("outlook.csv"), text)
        elif language == "python":
            exec(text, names)
        else:
            printed += [cli.ok(*shlex.split(line)[1:]).out for line in text.splitlines()]
    return "".join(printed)


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if blocks(page, "sh", "sql", "python")],
    ids=lambda page: page.relative_to(ROOT).as_posix(),
)
def test_the_commands_work_and_on_the_real_files_print_what_is_shown(
    cli, tmp_path, prefect_api, page
):
    write(tmp_path / "PrimaryReservesD-1-2024.csv", statnett_csv(hours=8784, price=20))
    write(
        tmp_path / "entsoe-NO1-2024.csv",
        "time,price EUR/MWh\n"
        + "".join(f"{at.isoformat()},40\n" for at in local_hours("2024-01-01", 8784)),
    )
    write(
        tmp_path / "overviews/a.csv",
        f"DATE_FROM,PRODUCTNAME,CROSSBORDER_{PRICE},BE_DEMAND_[MW],BE_{PRICE}\n2025-01-01,NEGPOS_00_04,9,86,9\n",
    )
    write(
        tmp_path / "bid-lists/a.csv",
        f"DATE_FROM,PRODUCT,OFFERED_CAPACITY_PRICE_[EUR/MW],ALLOCATED_CAPACITY_[MW],COUNTRY,{PRICE}\n2025-01-01,NEGPOS_00_04,9,86,BE,9\n",
    )
    header = "Delivery Date,Hour Ending,Resource Name,Resource Type,Awarded Quantity,Energy Settlement Point Price"
    write(
        tmp_path / "ercot/60d_DAM_Gen_Resource_Data.csv",
        f"{header}\n01/30/2025,1,X_BESS1,PWRSTR,2,50\n",
    )
    real = os.environ.get("FCRLAB_REAL_DATA") if blocks(page, "text") else None
    for name in (
        ("statnett/PrimaryReservesD-1-2024.csv", "spot/entsoe-NO1-2024.csv") if real else ()
    ):
        shutil.copy(Path(real, "data", name), ".")
    printed = follow(cli, page)
    assert printed or page.name == "python.md"
    if real:
        shown = [text for _, text in blocks(page, "text")]
        shown += re.findall(r"[\d,]+\.\d\d EUR(?!/)", page.read_text("utf-8"))
        assert [text for text in shown if text.rstrip() not in printed] == []


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            path = page.parent / target if target else page
            assert path.exists(), (page.name, target)
            assert not anchor or re.search(
                rf"^#+ {anchor.replace('-', ',?[- ]')}$",
                path.read_text("utf-8"),
                re.IGNORECASE | re.MULTILINE,
            )


def test_the_generated_pages_are_current():
    stale = [
        path.name for path, text in generate_pages().items() if path.read_text("utf-8") != text
    ]
    assert stale == [], "run `python scripts/generate_reference.py`"
