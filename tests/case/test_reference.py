"""Downloads, from a server of the test's own on loopback."""

import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

import trajrun
from trajrun.case.sources import reference

CONTENT = b"invented for this test\n" * 100


@pytest.fixture
def server(tmp_path, monkeypatch):
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.server.asked.append(self.path)
            self.send_response(200)
            self.send_header("Content-Length", str(len(CONTENT)))
            self.end_headers()
            self.wfile.write(self.server.body)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as host:
        host.asked, host.body = [], CONTENT
        checksum = hashlib.sha256(CONTENT).hexdigest()
        (tmp_path / "sums").write_text(
            f"{checksum}  inputs/a/x.csv\n{checksum}  published/a/y.csv\n"
        )
        monkeypatch.setattr(reference, "CHECKSUMS", tmp_path / "sums")
        monkeypatch.setattr(reference, "BASE_URL", f"http://127.0.0.1:{host.server_port}/")
        monkeypatch.setenv("TRAJRUN_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("TRAJRUN_REFERENCE_DATA", raising=False)
        threading.Thread(target=host.serve_forever, args=(0.01,), daemon=True).start()
        yield host
        host.shutdown()


def test_only_the_needed_files_are_fetched_and_only_once(server):
    for _ in range(2):
        assert (trajrun.reference_data("inputs/a") / "x.csv").read_bytes() == CONTENT
    assert server.asked == ["/Input%20Data/a/x.csv"]


@pytest.mark.parametrize(
    ("body", "words"),
    [(CONTENT[:50], "download failed"), (CONTENT[::-1], "checksum")],
    ids=["cut", "wrong"],
)
def test_a_bad_download_is_not_kept(server, tmp_path, body, words):
    server.body = body
    with pytest.raises(trajrun.InputError, match=f"{words}.*git clone"):
        trajrun.reference_data("inputs/a")
    assert list(tmp_path.glob("cache/**/x.csv")) == []
    server.body = CONTENT
    assert (trajrun.reference_data("inputs/a") / "x.csv").read_bytes() == CONTENT


def test_a_plain_clone_serves_in_place_of_downloads(server, tmp_path, monkeypatch):
    (tmp_path / "clone" / "Results" / "a").mkdir(parents=True)
    monkeypatch.setenv("TRAJRUN_REFERENCE_DATA", str(tmp_path / "clone"))
    assert trajrun.reference_data("published/a") == tmp_path / "clone" / "Results" / "a"
    with pytest.raises(trajrun.InputError, match="holds neither"):
        trajrun.reference_data("inputs/a")
    assert server.asked == []


def test_the_checksums_are_those_of_the_local_copy(thesis_data):
    for line in reference.CHECKSUMS.read_text().splitlines()[1:]:
        checksum, name = line.split()
        folder, _, file = name.rpartition("/")
        content = (trajrun.reference_data(folder) / file).read_bytes()
        # Git may have changed the line ends on checkout.
        assert checksum in {
            hashlib.sha256(c).hexdigest() for c in (content, content.replace(b"\r\n", b"\n"))
        }
