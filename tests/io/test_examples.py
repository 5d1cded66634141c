import hashlib
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest

import mwlab as mw
from mwlab import lab
from mwlab.io import examples

NAME, BODY = "dielTM_dec8f", b"stands in for a measurement"


@pytest.fixture
def server(tmp_path, monkeypatch):
    """A loopback server in place of the mirror. The reader just returns the file's bytes."""
    state = SimpleNamespace(body=BODY, requests=0, answer=threading.Event())
    state.answer.set()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            state.requests += 1
            if state.answer.wait(1):
                self.send_response(200 if state.body else 404)
                self.end_headers()
                self.wfile.write(state.body)

        def log_message(self, *_):
            pass

    http = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    threading.Thread(target=http.serve_forever, args=(0.01,), daemon=True).start()
    example = replace(examples.EXAMPLES[NAME], sha256=hashlib.sha256(BODY).hexdigest())
    monkeypatch.setitem(examples.EXAMPLES, NAME, example)
    monkeypatch.setattr(examples, "MIRRORS", {2001: f"http://127.0.0.1:{http.server_port}/{{}}"})
    monkeypatch.setattr(examples, "read_fresnel", lambda path: path.read_bytes())
    monkeypatch.setattr(examples, "_twin", lambda name: "twin")
    monkeypatch.setenv("MWLAB_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("MWLAB_DATA", raising=False)
    monkeypatch.delenv("MWLAB_OFFLINE")
    yield state
    http.shutdown()
    http.server_close()


def test_folder_then_cache_then_download(server, tmp_path, monkeypatch):
    assert mw.example_scan(NAME) == mw.example_scan(NAME) == BODY
    assert server.requests == 1
    (tmp_path / "cache" / f"{NAME}.exp").write_bytes(b"damaged")
    assert mw.example_scan(NAME) == BODY and server.requests == 2
    (tmp_path / f"{NAME}.txt").write_bytes(b"the user's copy")
    monkeypatch.setenv("MWLAB_DATA", str(tmp_path))
    assert mw.example_scan(NAME) == b"the user's copy"


@pytest.mark.parametrize(("body", "words"), [(b"other", "checksum"), (b"", "HTTPError")])
def test_a_bad_download_is_not_used(server, capsys, body, words):
    server.body = body
    assert mw.example_scan(NAME) == "twin"
    said = capsys.readouterr().out
    assert words in said and "SIMULATED" in said and "MWLAB_DATA" in said
    assert examples.find_example(NAME) is None


def test_a_silent_server_times_out(server, capsys, monkeypatch):
    server.answer.clear()
    monkeypatch.setattr(examples, "TIMEOUT", 0.05)
    assert mw.example_scan(NAME) == "twin"
    assert "Timeout" in capsys.readouterr().out


def test_the_twin_is_labelled_in_plots_of_it_and_of_its_result(tmp_path, monkeypatch):
    monkeypatch.setenv("MWLAB_CACHE", str(tmp_path))
    monkeypatch.delenv("MWLAB_DATA", raising=False)
    twin = mw.example_scan(NAME)
    assert twin.scattered.count() == 8 * 36 * 49
    result = mw.reconstruct(twin.isel(frequency=1), mw.grid(0.15, 20))
    plots = lab.plot_scan(twin), lab.plot_setup(twin), lab.plot_images(result)
    for figure in (*plots, lab.plot_convergence(result)):
        assert "SIMULATED" in figure.get_supxlabel()
