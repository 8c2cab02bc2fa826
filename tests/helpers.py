"""Small files and stand-ins that many tests use."""

import html
import json
import os
import re
import shutil
import socket
import subprocess
import sys
import threading
import time
import zlib
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import NamedTuple
from unittest import mock
from zoneinfo import ZoneInfo

import duckdb
import psutil
import pytest
from hypothesis import settings

from fcrlab.cli import execute
from fcrlab.notes import arrange_notes, unmerge_notes

OSLO = ZoneInfo("Europe/Oslo")
FCRLAB = [sys.executable, "-P", "-m", "fcrlab"]
STATNETT_HEADER = (
    "Time(Local),Hournumber,Area,FCR-N Price NOK/MW,FCR-N Price EUR/MW,FCR-N Volume MW,"
    "FCR-D Price NOK/MW,FCR-D Price EUR/MW,FCR-D Volume MW"
)


def examples(count):
    """How many cases a property test tries."""
    return settings(
        max_examples=max(count // 10, 1) if os.environ.get("TESTS_ARE_QUICK") else count
    )


def remember_traces():
    """A year of frequency takes a second to make and describe, and most tests use the same few."""
    from fcrlab.nordic.frequency import stored, synthetic
    from fcrlab.nordic.study.stored import estimates as study

    made, describe, described = lru_cache(4)(synthetic.synthetic_trace), stored.summarise_trace, {}

    def describe_once(trace):
        key = len(trace), zlib.crc32(trace)
        return described.get(key) or described.setdefault(key, describe(trace))

    synthetic.synthetic_trace = study.synthetic_trace = made
    stored.summarise_trace = describe_once


def sweep(home, **options):
    """The `sweep` flow's pipeline, without Prefect."""
    from fcrlab.catalog import ARTIFACT_TYPES
    from fcrlab.nordic.study.options import Study
    from fcrlab.nordic.study.pipeline import run_pipeline
    from fcrlab.nordic.study.stored.scenarios import ingest_study, read_sweep_result
    from fcrlab.nordic.study.stored.workspace import StoreWorkspace
    from fcrlab.store.home import Home
    from fcrlab.store.loading import load

    with Home.at(home).locked() as store:
        request = ingest_study(Study(**options), store)
        computed = run_pipeline(request, workspace := StoreWorkspace(store))
        workspace.finish(request)
        result = read_sweep_result(store, request, computed)
        result.notes += load(store, ARTIFACT_TYPES).all_notes
    return result


def one_hour(folder):
    """Measured frequency that costs a battery no hour, and is far quicker to store than a year."""
    seconds = (
        f"2020-01-01T00:{at // 60:02}:{at % 60:02}Z,{50.01 - at % 2 * 0.02:.2f}\n"
        for at in range(3600)
    )
    return write(folder / "one-hour.csv", "timestamp,frequency\n" + "".join(seconds))


def dump(home):
    """Our tables in the file: their columns, and a checksum of their rows."""
    from fcrlab.store.schema import table_definitions

    columns = "SELECT column_name, data_type, is_nullable, column_default::VARCHAR, comment FROM duckdb_columns() WHERE table_name = ? ORDER BY column_index"
    with duckdb.connect(home / "results.duckdb", read_only=True) as connection:
        return {
            name: [
                connection.execute(columns, [name]).fetchall(),
                connection.execute(f"SELECT count(*), sum(hash(t)) FROM {name} t").fetchall(),
            ]
            for name in table_definitions()
        }


def report_text(cli, *arguments):
    cli.ok("report", "--out", "report.html", *arguments)
    return page_text(Path("report.html"))


def page_text(path):
    page = re.sub(r"(?s)<script.*?</script>|<style.*?</style>", "", path.read_text("utf-8"))
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", page)).split())


def recalculate(*workbooks):
    """The sheet `cash flow` of each workbook in the working folder, as LibreOffice works it out."""
    import openpyxl

    if not shutil.which("soffice"):
        pytest.skip("formulas are recalculated by LibreOffice; put soffice on the path")
    profile = f"-env:UserInstallation={Path('office').absolute().as_uri()}"
    convert = ["soffice", profile, "--headless", "--convert-to", "xlsx", "--outdir", "out"]
    subprocess.run([*convert, *workbooks], check=True, capture_output=True, timeout=180)
    return [
        openpyxl.load_workbook(f"out/{name}", data_only=True)["cash flow"] for name in workbooks
    ]


def copy_home(source, target):
    """Traces are large and are never changed in place, so they are shared."""

    def copy(a, b):
        return (os.link if a.endswith(".trace.parquet") else shutil.copy2)(a, b)

    return shutil.copytree(source, target, copy_function=copy)


def local_hours(first_day, count):
    start = datetime.fromisoformat(first_day).replace(tzinfo=OSLO).astimezone(UTC)
    return [(start + timedelta(hours=hour)).astimezone(OSLO) for hour in range(count)]


def statnett_stamp(moment):
    offset = f"{moment:%z}"
    return f"{moment:%d.%m.%Y %H:%M:%S} {offset[:3]}:{offset[3:]}"


def statnett_csv(first_day="2024-01-01", hours=48, price=10, areas=("NO1",), volume=11, fcr_d=""):
    """`price` is a number or a function of the hour, which may give "" or, for no row, None."""
    lines = [STATNETT_HEADER]
    for hour, moment in enumerate(local_hours(first_day, hours)):
        eur = price(hour) if callable(price) else price
        lines += [
            f"{statnett_stamp(moment)},{moment.hour + 1},{area},,{eur},{volume},0.0,{fcr_d},5"
            for area in areas
            if eur is not None
        ]
    return "\n".join(lines) + "\n"


def price_table(path, first_day, minutes=60, area="SE3", **columns):
    """A user's own table. Each column is a list, in which NaN is an empty cell."""
    start = local_hours(first_day, 1)[0].astimezone(UTC)
    lines = [
        ",".join(
            [
                (start + timedelta(minutes=minutes * at)).isoformat(),
                area,
                *("" if v != v else str(v) for v in values),
            ]
        )
        for at, values in enumerate(zip(*columns.values(), strict=True))
    ]
    return write(path, "\n".join([",".join(["time", "area", *columns]), *lines, ""]))


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def snapshot(home, *folders):
    """Each stored file with its time and size."""
    roots = [home / folder for folder in folders] or [home]
    files = (path for root in roots for path in root.rglob("[!.]*") if path.is_file())
    return {path: (path.stat().st_mtime_ns, path.stat().st_size) for path in files}


def query(home, sql):
    """Ask the database file itself, and not `fcrlab sql`, which also looks at parquet."""
    with duckdb.connect(home / "results.duckdb", read_only=True) as connection:
        return connection.execute(sql).fetchall()


def all_rows(home):
    """A checksum of every result row."""
    tables = ("scenarios", "monthly", "hourly", "prices", "frequency_summary")
    return [query(home, f"SELECT count(*), sum(hash(t)) FROM {table} t") for table in tables]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def wait_until(condition, seconds=180, pause=0.1):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(pause)
    return result


def without_server(**extra):
    return {k: v for k, v in os.environ.items() if k != "PREFECT_API_URL"} | extra


@contextmanager
def background(command, log, **options):
    """A process that writes to the file `log`, and is ended with its children afterwards."""
    with log.open("w") as file:
        process = subprocess.Popen(list(map(str, command)), stdout=file, stderr=file, **options)
    try:
        yield process
    finally:
        if process.poll() is None:
            for each in [*psutil.Process(process.pid).children(recursive=True), process]:
                with suppress(psutil.NoSuchProcess):
                    each.kill()
        process.wait()


@contextmanager
def chromium(may_fail=()):
    """Opens pages, which must log no error and ask for nothing but what is under their address.

    `may_fail` has the endings of addresses whose failure is no error.
    """
    browser_path = (
        os.environ.get("FCRLAB_CHROMIUM")
        or shutil.which("chromium")
        or shutil.which("google-chrome")
    )
    if not browser_path:
        pytest.skip("pages are tested in Chromium; install it, or set FCRLAB_CHROMIUM")
    from playwright.sync_api import sync_playwright

    problems = []

    def note_error(said):
        if said.type == "error" and not said.location["url"].endswith(may_fail):
            problems.append(said.text)

    def opened(url, **device):
        page, own = browser.new_page(**device), (url, "data:", "blob:")
        page.on("console", note_error)
        page.on("pageerror", problems.append)
        page.on("request", lambda asked: asked.url.startswith(own) or problems.append(asked.url))
        page.goto(url)
        return page

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=browser_path)
        yield opened
        browser.close()
    assert problems == [], problems


@contextmanager
def opened_in_chromium(path):
    """A report, once every chart has drawn."""
    with chromium() as opened:
        page = opened(path.as_uri())
        page.wait_for_function(
            "() => [...document.querySelectorAll('.chart')].every((c) => c.querySelector('.plot path, .overplot path, .hm image'))"
        )
        yield page


class Result(NamedTuple):
    code: int
    out: str
    err: str
    notes: tuple = ()  # those that were printed, before any were merged

    @property
    def codes(self):
        return codes(self.notes)


def codes(notes):
    """The code of each note, also of those that were merged into one."""
    return [note.code for note in unmerge_notes(notes)]


def note_of(notes, code):
    """The one note that has this code."""
    [note] = [note for note in arrange_notes(notes) if note.code == code]
    return note


class Cli:
    def __init__(self, home, capsys):
        self.home, self._capsys = home, capsys

    def __call__(self, *arguments):
        self._capsys.readouterr()
        with mock.patch("fcrlab.cli.output.arrange_notes", wraps=arrange_notes) as printed:
            code = execute([str(argument) for argument in arguments])
        notes = unmerge_notes(note for call in printed.call_args_list for note in call.args[0])
        return Result(code, *self._capsys.readouterr(), tuple(notes))

    def ok(self, *arguments):
        result = self(*arguments)
        assert result.code == 0, result.err
        return result

    def json(self, *arguments):
        return json.loads(self.ok(*arguments, "--json").out)

    def refused(self, *arguments):
        result = self(*arguments)
        assert (result.code, result.out) == (2, ""), result
        assert "Traceback" not in result.err
        return result.err


class Reply(NamedTuple):
    body: str | bytes = ""
    status: int = 200
    headers: dict | None = None
    delay_seconds: float = 0


class Publisher(ThreadingHTTPServer):
    """Gives `replies` in turn, and then the last again. A reply may be a function of the path."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.serve(Reply(status=404))
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def serve(self, *replies):
        self.replies, self.paths, self.times, self.keys = list(replies), [], [], []

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        reply = server.replies[min(len(server.paths), len(server.replies) - 1)]
        server.paths.append(self.path)
        server.times.append(time.monotonic())
        server.keys.append(self.headers["x-api-key"])
        reply = reply(self.path) if callable(reply) else reply
        reply = reply if isinstance(reply, Reply) else Reply(reply)
        body = reply.body if isinstance(reply.body, bytes) else reply.body.encode()
        time.sleep(reply.delay_seconds)
        with suppress(ConnectionError):
            self.send_response(reply.status)
            for name, value in ({"Content-Length": len(body)} | (reply.headers or {})).items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)

    do_POST = do_GET

    def log_message(self, *_):
        pass
