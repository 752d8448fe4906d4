import http.client
import json
import os
import signal
import socket
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from helpers.bench import sine_step, write_program
from helpers.broker import running, until
from rigctl.views.remote import bridge
from rigctl.views.remote.options import Listen, Remote

PAGE = Remote(Listen.parse("0"))
MARKUP = "<img src=x onerror=alert(1)> & <b>bold</b>"


@pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="needs SIGSTOP")
def test_the_page_advances_shows_staleness_holds_and_stops(tmp_path, page):
    asked, errors = [], []
    page.on("request", lambda request: asked.append(request.url))
    page.on("pageerror", lambda error: errors.append(error))
    page.on("dialog", lambda dialog: dialog.accept())
    with running(tmp_path, PAGE, name=MARKUP) as test:
        page.goto(test.url)
        expect(page.locator("#program")).to_have_text(MARKUP)
        pictures = set()
        until(lambda: pictures.add(page.evaluate("follow.toDataURL()")) or len(pictures) > 3)
        assert page.evaluate("document.documentElement.scrollWidth") <= 390

        test.server.send_signal(signal.SIGSTOP)
        expect(page.locator("#alert")).to_contain_text("stale")
        test.server.send_signal(signal.SIGCONT)
        expect(page.locator("#alert")).to_be_hidden()

        for button, shown in (("hold", "holding"), ("continue", "running"), ("stop", "stopped")):
            page.click(f"#{button}")
            expect(page.locator("#phase")).to_have_text(shown)
    assert test.run.summary.cause == "stopped by the live page at 127.0.0.1"
    assert all(url.startswith(("data:", test.url.split("#")[0])) for url in asked)
    assert not errors


def test_a_command_needs_the_token_and_the_pages_own_origin_and_host(tmp_path):
    with running(tmp_path, PAGE) as test:
        address = urlsplit(test.url)
        good = {
            "Host": address.netloc,
            "Origin": f"http://{address.netloc}",
            "Authorization": f"Bearer {address.fragment}",
        }

        def post(command, **changes):
            headers = {name: value for name, value in (good | changes).items() if value}
            connection = http.client.HTTPConnection("127.0.0.1", address.port)
            connection.request("POST", "/api/command", json.dumps({"command": command}), headers)
            status = connection.getresponse().status
            connection.close()
            return status

        assert address.hostname == "127.0.0.1"
        for changes in (
            {"Authorization": None},
            {"Authorization": "Bearer wrong"},
            {"Origin": None},
            {"Origin": "http://elsewhere.example"},
            {"Host": "elsewhere.example", "Origin": "http://elsewhere.example"},
        ):
            assert post("stop", **changes) == 403
        assert [post(command) for command in ("start", ["stop"], "hold")] == [400, 400, 202]
        until(lambda: test.phase == "holding")
    assert address.fragment.encode() not in (tmp_path / "run" / "run.sqlite").read_bytes()


@pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="needs SIGSTOP")
@pytest.mark.parametrize("fate", ["SIGSTOP", "SIGKILL"])
def test_a_view_that_stops_reading_or_dies_does_not_hold_up_the_test(tmp_path, monkeypatch, fate):
    monkeypatch.setattr(bridge, "FAREWELL", 0.1)
    with running(tmp_path, PAGE) as test:
        os.kill(test.server.pid, signal.Signals[fate])
        until(lambda: test.console.status.summary.reversals > 16)  # The pipe is full by then.
        test.console.stop("a test")
        until(lambda: test.run)
    assert test.run.summary.cause == "stopped by a test"


def test_views_that_cannot_start_are_refused_before_anything_moves(cli, tmp_path):
    program = write_program(tmp_path, sine_step())
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for options, words in (
            (["--dashboard", "--listen", taken.getsockname()[1]], "cannot listen"),
            (["--mqtt", "mqtt://me:secret@127.0.0.1"], "RIGCTL_MQTT_PASSWORD"),
            (["--mqtt", "127.0.0.1"], "mqtt://HOST"),
            (["--mqtt-commands"], "needs --mqtt"),
        ):
            finished = cli("run", program, "--out", tmp_path / "run", *options)
            assert (finished.status, words in finished.err) == (2, True)
            assert "secret" not in finished.err
    assert not (tmp_path / "run").exists()
