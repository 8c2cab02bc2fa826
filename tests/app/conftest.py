import re
import signal

import psutil
import pytest
from helpers import (
    FCRLAB,
    background,
    chromium,
    one_hour,
    snapshot,
    statnett_csv,
    sweep,
    wait_until,
    write,
)
from tabs import NASTY, Tab

import fcrlab


@pytest.fixture(scope="module")
def served(tmp_path_factory, prefect_api):
    """The app on a store with a year at 20 EUR/MW, two appraisals and an ERCOT battery."""
    from fcrlab.flows.ercot import ercot

    folder = tmp_path_factory.mktemp("app")
    home, log = folder / "home", folder / "log"
    prices = write(folder / "p.csv", statnett_csv("2023-01-01", 8760, price=20))
    sweep(home, prices=prices, frequency=one_hour(folder), energy_mwh="2,4")
    fcrlab.invest(home, label=NASTY, spot=0, lifetime_years=5, discount_rate=0)
    fcrlab.invest(home, label="later")
    header = "Delivery Date,Hour Ending,Resource Name,Resource Type,HSL,Awarded Quantity,Energy Settlement Point Price"
    day = write(
        folder / "60d_DAM_Gen_Resource_Data.csv",
        f"{header}\n01/30/2025,1,X_BESS1,PWRSTR,10,20,617\n",
    )
    ercot(data=[str(day)], home=str(home))
    before = snapshot(home)
    with background([*FCRLAB, "app", "--port", 0, "--home", home], log) as process:
        url = wait_until(lambda: re.search(r"http\S+", log.read_text()))[0]
        # Opened at /belgium, Streamlit first asks whether the whole app lies under that path.
        with chromium(("belgium/_stcore/health", "belgium/_stcore/host-config")) as opened:
            yield url, opened, home, process
        assert psutil.Process(process.pid).children() == []
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 0
    assert "Traceback" not in log.read_text() and snapshot(home) == before


@pytest.fixture
def tab(served):
    url, opened, *_ = served
    tabs = []

    def tab(link=None, address=None):
        """A new tab, which opens on the sample and follows a link, or opens at an address."""
        page = opened(url)
        if address:
            page.goto(f"{url}/{address}")
        tabs.append(Tab(page, link, is_on_sample=not address))
        return tabs[-1]

    yield tab
    for each in tabs:
        each.page.close()
