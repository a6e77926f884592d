"""`pylobster data fetch`, against a server on loopback."""

import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

from pylobster.models import datasets
from pylobster.support.errors import InputError


@pytest.fixture
def served(tmp_path, monkeypatch):
    folder = tmp_path / "server"
    folder.mkdir()
    (folder / "a.dat").write_text("1 2 3")
    server = HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder))
    threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
    files = {"a.dat": hashlib.sha256(b"1 2 3").hexdigest()}
    toy = datasets.Dataset(f"http://127.0.0.1:{server.server_port}/", "toy", files)
    monkeypatch.setattr(datasets, "DATASETS", {"toy": toy})
    monkeypatch.setenv("PYLOBSTER_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    for name in ("PYLOBSTER_REFERENCE", "PYLOBSTER_MIRROR"):
        monkeypatch.delenv(name, raising=False)
    yield folder
    server.shutdown()
    server.server_close()


def test_it_downloads_once(served, command):
    assert datasets.find_dataset("toy") is None
    assert command("data", "fetch", "toy")[0] == 0
    (served / "a.dat").unlink()
    assert command("data", "fetch", "toy")[0] == 0
    assert (datasets.find_dataset("toy") / "a.dat").read_text() == "1 2 3"


def test_a_wrong_or_missing_file_is_not_kept(served, command):
    (served / "a.dat").write_text("1 2 4")
    status, printed = command("data", "fetch", "toy")
    assert (status, "wrong checksum" in printed) == (2, True)
    (served / "a.dat").unlink()
    assert "could not download" in command("data", "fetch", "toy")[1]
    assert datasets.find_dataset("toy") is None


def test_the_reference_folder_is_checked_too(served, monkeypatch):
    monkeypatch.setenv("PYLOBSTER_REFERENCE", str(served))
    assert datasets.find_dataset("toy") == served
    (served / "a.dat").write_text("edited")
    with pytest.raises(InputError, match="wrong checksum"):
        datasets.find_dataset("toy")


def test_the_pinned_checksums_are_those_of_the_real_files(reference):
    assert datasets.find_dataset("cra3-2014") == reference / "mslm" / "CRA3"
