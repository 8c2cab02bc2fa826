"""Statnett's download, against a stand-in."""

import shutil
import ssl
import subprocess

import pytest
from helpers import STATNETT_HEADER, Publisher, Reply, free_port, query, snapshot, statnett_csv

from fcrlab.nordic.prices.downloads import PUBLISHERS

GOOD = statnett_csv()


def test_fetch_stores_and_run_then_needs_no_network(cli, prefect_api, publisher):
    publisher.serve(GOOD)
    [row] = cli.json("fetch", "--year", 2024)
    assert (row["area"], row["last_day"], row["priced_hours"]) == ("NO1", "2024-01-02", 48)
    assert query(cli.home, "SELECT count(*) FROM prices") == [(48,)]
    assert cli.json("run", "--year", 2024)[0]["revenue_eur"] == 480
    assert publisher.paths == ["/restapi/Download/primaryreservesday/2024?fileFormat=csv"]


def test_a_missing_year_is_downloaded_once_and_estimate_stores_nothing(cli, prefect_api, publisher):
    publisher.serve(GOOD)
    assert cli.json("estimate", "--year", 2024)["revenue_eur"] == 480
    assert not cli.home.exists()
    assert cli.json("run", "--year", 2024)[0]["source"] == "statnett"
    assert len(publisher.paths) == 2


@pytest.mark.slow
def test_passing_faults_are_retried_and_retry_after_is_obeyed(cli, publisher):
    cut = Reply(GOOD[:500], headers={"Content-Length": len(GOOD)})
    publisher.serve(Reply(status=503), cut, Reply(status=429, headers={"Retry-After": 1}), GOOD)
    assert cli.json("fetch", "--year", 2024)[0]["priced_hours"] == 48
    assert publisher.times[3] - publisher.times[2] >= 1


@pytest.mark.parametrize(
    ("reply", "words", "requests"),
    [
        (Reply(""), "empty", 1),
        (Reply('{"success":false}'), "no prices for 2024", 1),
        (Reply("<html><body>Error: missing data</body></html>"), "no prices for 2024", 1),
        (Reply("<html><body>Maintenance</body></html>"), "HTML", 1),
        (Reply(STATNETT_HEADER), "no rows", 1),
        (Reply(statnett_csv(price="")), "no prices for 2024", 1),
        (Reply(statnett_csv("2023-01-01")), "no prices for 2024", 1),
        (Reply(statnett_csv(hours=72)[:-12]), "cut off", 1),
        (Reply(statnett_csv(hours=30)), "lacks 18 prices", 1),
        (Reply(status=404), "no data", 1),
        (Reply(status=403), "refused", 1),
        (Reply(GOOD, status=500), "status 500", 4),
        (Reply(status=429, headers={"Retry-After": "Wed, 01 Jan 2098 00:00:00 GMT"}), "to wait", 1),
        (Reply(GOOD, delay_seconds=1.5), "timed out", 4),
        (Reply("x" * 2_000_000), "over the limit of 1 MiB", 1),
    ],
)
@pytest.mark.slow
def test_a_bad_reply_never_replaces_good_data(cli, publisher, monkeypatch, reply, words, requests):
    publisher.serve(GOOD)
    cli.ok("fetch", "--year", 2024)
    before = snapshot(cli.home)
    monkeypatch.setitem(PUBLISHERS, "statnett", PUBLISHERS["statnett"]._replace(max_bytes=1 << 20))
    if reply.delay_seconds:
        monkeypatch.setattr("fcrlab.reading.download.READ_TIMEOUT_SECONDS", 0.3)
    publisher.serve(reply)
    result = cli("fetch", "--year", 2024)
    assert (result.code, len(publisher.paths)) == (1, requests)
    assert words in result.err
    assert snapshot(cli.home) == before


def test_no_server_and_a_bad_address_are_named(cli, publisher, monkeypatch):
    monkeypatch.setenv("FCRLAB_STATNETT_URL", f"http://127.0.0.1:{free_port()}")
    assert "Could not download from Statnett" in cli("fetch").err
    monkeypatch.setenv("FCRLAB_STATNETT_URL", "nonsense")
    assert "FCRLAB_STATNETT_URL must be" in cli.refused("fetch")
    assert not cli.home.exists()


@pytest.mark.parametrize(("scheme", "code"), [("socks5", 1), ("socks4", 2)])
def test_a_proxy_that_fails_is_no_traceback(cli, publisher, monkeypatch, scheme, code):
    for name in ("no_proxy", "NO_PROXY", "http_proxy", "HTTP_PROXY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("all_proxy", f"{scheme}://127.0.0.1:{free_port()}")
    assert cli("fetch").code == code


@pytest.fixture
def behind_a_proxy(tmp_path, monkeypatch):
    """Statnett over HTTPS, under a certificate that nobody trusts. It is in `root.pem`."""
    if not shutil.which("openssl"):
        pytest.skip("openssl makes the certificate")
    command = "openssl req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out root.pem -subj /CN=proxy -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(command.split(), cwd=tmp_path, check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "root.pem", tmp_path / "key.pem")

    class SecurePublisher(Publisher):
        connections = 0

        def get_request(self):
            connection, address = super().get_request()
            self.connections += 1
            return context.wrap_socket(connection, server_side=True), address

    for name in ("SSL_CERT_FILE", "SSL_CERT_DIR"):
        monkeypatch.delenv(name, raising=False)
    with SecurePublisher() as server:
        server.serve(GOOD)
        monkeypatch.setenv("FCRLAB_STATNETT_URL", server.url.replace("http:", "https:"))
        yield server


def test_an_untrusted_certificate_is_tried_once_and_its_cure_works(
    cli, behind_a_proxy, monkeypatch
):
    result = cli("fetch", "--year", 2024)
    assert (result.code, behind_a_proxy.connections) == (1, 1)
    assert "SSL_CERT_FILE" in result.err and "again" not in result.err
    monkeypatch.setenv("SSL_CERT_FILE", "absent.pem")
    assert "SSL_CERT_FILE must name" in cli.refused("fetch", "--year", 2024)
    monkeypatch.setenv("SSL_CERT_FILE", "root.pem")
    assert cli.json("fetch", "--year", 2024)[0]["priced_hours"] == 48
