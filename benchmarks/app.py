"""From a key pressed in the Nordic calculator to its result in Chromium, on the same two cores."""

import statistics
import tempfile
import time

from browser import browser, choose, enter, finished, served
from yardstick import plain_loop_seconds

import fcrlab

_SHOWS = "(text) => document.querySelector('.figures b').textContent === text"
# The last chart that depends on the battery is the first day's state of charge, in percent.
_HAS_DRAWN = """(soc) => [...document.querySelectorAll('.js-plotly-plot')].some(
    (chart) => chart.data?.[0].y?.length === 25 && Math.abs(chart.data[0].y[24] - soc) < 1e-3)"""


def main() -> None:
    loop_seconds = plain_loop_seconds()
    with tempfile.TemporaryDirectory() as home, served(home) as url, browser(1300, 900) as page:
        page.goto(url)
        page.get_by_text("Revenue by month").wait_for(timeout=120_000)
        for profile, rules in (("medium", "simple"), ("nordic-2025", "nordic")):
            for label, option in (("Profile", profile), ("Rules", rules)):
                finished(page)
                choose(page, label, option)
            figure, charts, whole = [], [], []
            for power_mw in (0.7, 0.2, 0.6, 0.3, 0.5, 0.9, 0.4):
                result = fcrlab.estimate(power_mw=power_mw, profile=profile, rules=rules)
                finished(page)
                page.wait_for_timeout(1500)
                started = time.perf_counter()
                enter(page, "Power, MW", power_mw)
                page.wait_for_function(_SHOWS, arg=f"{result.scenarios['revenue_eur'][0]:,.0f} EUR")
                figure.append(time.perf_counter() - started)
                page.wait_for_function(_HAS_DRAWN, arg=100 * result.hourly["soc_end"][23])
                charts.append(time.perf_counter() - started)
                finished(page)
                whole.append(time.perf_counter() - started)
            for what, times in (
                ("revenue and NPV", figure),
                ("all its charts", charts),
                ("25 sizes too", whole),
            ):
                seconds = statistics.median(times)
                print(
                    f"{profile}, {rules} rules, {what}: {seconds:.2f} s = "
                    f"{seconds / loop_seconds:.1f} plain loops (the slowest {max(times):.2f} s)"
                )


if __name__ == "__main__":
    main()
