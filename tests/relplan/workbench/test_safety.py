"""What the workbench's server refuses."""

import json
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from support.workbench_server import serving

import relplan
from relplan import limits
from relplan.errors import DataError
from relplan.workbench.uploads import Uploads

LIFE_TEST = str(relplan.example("life-test"))
LOG = "time,temperature\n0,40\n100,60\n200,40\n"
LIVES = "time,temperature\n95,80\n160,80\n240,80\n20,120\n45,120\n70,120\n"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The server's own folder, with good files that it must not read."""
    folder = tmp_path_factory.mktemp("disk")
    (folder / "log.csv").write_text(LOG)
    (folder / "lives.csv").write_text(LIVES)
    (folder / "logs.csv").write_text("history,time,temperature\na,0,40\na,100,60\n")
    (folder / "fit.json").write_text(json.dumps(relplan.example("life-test").fit(folder / "lives.csv").to_dict()))
    return folder


@pytest.fixture(scope="module")
def served(folder):
    with serving(cwd=folder) as served:
        yield served


def test_the_printed_address_opens_the_page_under_a_strict_policy(served):
    response = served.send("GET", f"/?token={served.token}")
    assert served.url == f"http://127.0.0.1:{served.port}/?token={served.token}"
    assert response.status == 200
    policy = response.getheader("Content-Security-Policy")
    assert "default-src 'none'" in policy
    assert "unsafe" not in policy
    assert response.getheader("Set-Cookie") is None


@pytest.mark.skipif(sys.platform != "linux", reason="it reads Linux's table of sockets")
def test_it_listens_on_the_loopback_address_alone(served):
    tables = [Path("/proc/net", name) for name in ("tcp", "tcp6")]
    rows = [line.split() for table in tables if table.exists() for line in table.read_text().splitlines()[1:]]
    listening = [row[1] for row in rows if row[3] == "0A" and row[1].endswith(f":{served.port:04X}")]
    assert listening == [f"0100007F:{served.port:04X}"]


@pytest.mark.parametrize("method", ["GET", "POST", "PUT", "DELETE", "OPTIONS"])
@pytest.mark.parametrize("path", ["/", "/?token=", "/?token=wrong", "/api/start", "/wrong/api/start", "/%C3%A9/"])
def test_a_request_without_the_token_is_refused(served, method, path):
    response = served.send(method, path)
    assert response.status == 403
    assert served.token.encode() not in response.read()


@pytest.mark.parametrize(
    ("header", "value"),
    [
        ("Host", "elsewhere.example"),
        ("Host", "elsewhere.example:{port}"),
        ("Host", "127.0.0.1:{port}.elsewhere.example"),
        ("Host", "127.0.0.1:1"),
        ("Origin", "http://elsewhere.example"),
        ("Origin", "http://127.0.0.1:1"),
        ("Origin", "null"),
    ],
)
def test_another_host_or_origin_is_refused_even_with_the_token(served, header, value):
    headers = {header: value.format(port=served.port)}
    assert served.send("GET", f"/?token={served.token}", headers=headers).status == 403
    assert served.send("POST", "api/study", "{}", headers).status == 403
    assert served.send("POST", "api/study", "{}", {"Origin": f"http://127.0.0.1:{served.port}"}).status == 200


@pytest.mark.parametrize("path", ["static/../server.py", "static/%2e%2e/server.py", "api/files/lives.csv"])
def test_no_address_leads_to_a_file_on_the_disk(served, path):
    assert served.send("GET", path).status == 404


def naming(key, file):
    """The changes after which the life test names this file."""
    bayes = [{"key": ["model", "inference"], "value": "bayes"}] if key[0] == "prior" else []
    return [*bayes, {"key": key, "value": file}]


@pytest.mark.parametrize(
    ("key", "name"), [(["histories", "field", "file"], "log.csv"), (["prior", "from"], "fit.json")]
)
def test_a_study_reads_uploads_and_never_the_disk(served, folder, key, name):
    for path in (name, str(folder / name), f"../{folder.name}/{name}"):
        assert served.ask("study", text=LIFE_TEST, changes=naming(key, path))["fault"]["upload"] == path
    served.upload(f"sent-{name}", (folder / name).read_bytes())
    assert "valid" in served.ask("study", text=LIFE_TEST, changes=naming(key, f"sent-{name}"))


@pytest.mark.parametrize(("key", "name"), [("file", "lives.csv"), ("histories", "logs.csv")])
@pytest.mark.parametrize("job", ["analyse", "analysis-report", "compare-models"])
def test_a_fit_reads_no_data_from_the_disk(served, folder, job, key, name):
    served.upload("sent.csv", LIVES)
    for path in (name, str(folder / name)):
        changes = [{"key": ["data"], "value": {"file": "sent.csv", key: path}}]
        events = served.ask(job, text=LIFE_TEST, changes=changes)
        assert events["fault"]["upload"] == path
        assert "answer" not in events


@pytest.mark.parametrize("job", ["draft", "draft-fleet", "rate", "rating-report"])
def test_nor_does_a_job_that_has_no_study(served, folder, job):
    assert served.ask(job, file=str(folder / "lives.csv"))["fault"]["upload"] == str(folder / "lives.csv")


def test_an_upload_over_the_limit_is_refused_before_it_is_read(served):
    response = served.send("PUT", "api/files/huge.csv", headers={"Content-Length": str(limits.DATA_BYTES + 1)})
    assert response.status == 413
    assert "huge.csv is larger than 256 MB" in json.loads(response.read())["message"]
    assert "huge.csv" not in served.get("api/start")["files"]


def test_a_request_that_states_no_length_is_stopped_at_its_limit(served):
    pieces = (b" " * size for size in (8 * limits.STUDY_BYTES, 1))
    assert served.send("POST", "api/study", pieces).status == 413


def test_a_study_over_its_limit_is_refused(served):
    assert "over 1 MiB" in served.ask("study", text=LIFE_TEST + "#" * limits.STUDY_BYTES)["fault"]["message"]


@pytest.mark.parametrize(("limit", "most"), [("UPLOADS", 2), ("UPLOADED_BYTES", 20)])
def test_the_uploads_together_have_a_limit_and_lose_nothing_at_it(monkeypatch, limit, most):
    monkeypatch.setattr(limits, limit, most)
    uploads = Uploads()
    for name in ("a", "b", "a"):
        uploads.add(name, b"0123456789")
    with pytest.raises(DataError, match="c does not fit"):
        uploads.add("c", b"0")
    assert uploads.names == ["a", "b"]
    uploads.remove("a")
    uploads.add("c", b"0")


def test_an_upload_comes_back_as_a_download_and_never_as_a_page(served):
    served.upload("page.html", b"<script>alert(1)</script>")
    response = served.send("GET", "api/files/page.html")
    assert response.read() == b"<script>alert(1)</script>"
    assert response.getheader("Content-Type") == "application/octet-stream"
    assert response.getheader("Content-Disposition") == "attachment"


@pytest.mark.parametrize(
    "body", ["[", "[]", '{"text": 3}', '{"text": "", "changes": [3]}', '{"text": "", "changes": [{"key": []}]}']
)
def test_a_malformed_request_gets_a_cause_and_a_cure(served, body):
    fault = json.loads(served.send("POST", "api/study", body).read().splitlines()[-1])
    assert fault["cure"]
    assert "fault of its own" not in fault["cause"]


@pytest.mark.skipif(sys.platform == "win32", reason="Windows sends Ctrl-C only to a whole console")
def test_it_starts_from_a_study_with_a_fresh_token_and_stops_cleanly_in_the_middle_of_a_job(served, folder):
    study = f'{LIFE_TEST}\n[data]\nfile = "lives.csv"\n'
    (folder / "study.toml").write_text(study)
    with serving(folder / "study.toml", stderr=subprocess.PIPE) as other:
        start = other.get("api/start")
        assert (start["study"], start["files"]) == (study, ["lives.csv"])
        assert other.token != served.token
        events = other.stream("simulate", text=study, plan="optimum", trials=limits.TRIALS)
        assert "progress" in (event["event"] for event in events)
        other.process.send_signal(signal.SIGINT)
        assert other.process.wait(30) == 0
        assert "Traceback" not in other.process.stderr.read()


def test_a_port_that_is_taken_is_said_plainly():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        command = [sys.executable, "-m", "relplan", "serve", "--no-browser", "--port", str(taken.getsockname()[1])]
        ended = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert ended.returncode == 2
    assert "cannot be used" in ended.stderr
