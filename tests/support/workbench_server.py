"""A real `relplan serve`, and a plain client of it."""

import http.client
import json
import signal
import subprocess
import sys
from contextlib import closing, contextmanager
from dataclasses import dataclass
from urllib.parse import parse_qs, quote, urlsplit


@dataclass
class Served:
    process: subprocess.Popen
    url: str

    @property
    def port(self):
        return urlsplit(self.url).port

    @property
    def token(self):
        return parse_qs(urlsplit(self.url).query)["token"][0]

    def send(self, method, path, body=None, headers=None):
        """The response, before its body is read. A path that does not start with / lies under the token."""
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=120)
        path = path if path.startswith("/") else f"/{self.token}/{path}"
        connection.request(method, path, body, {"Connection": "close", **(headers or {})})
        return connection.getresponse()

    def get(self, path):
        return json.loads(self.send("GET", path).read())

    def upload(self, name, content):
        return self.send("PUT", f"api/files/{quote(name)}", content)

    def stream(self, job, **body):
        """The job's events as they come. The job has started once this returns."""
        return _events(self.send("POST", f"api/{job}", json.dumps(body)))

    def ask(self, job, **body):
        """The last event of each kind."""
        return {event["event"]: event for event in self.stream(job, **body)}


def _events(response):
    with closing(response):
        yield from map(json.loads, response)


@contextmanager
def serving(*arguments, cwd=None, stderr=None):
    command = [sys.executable, "-m", "relplan", "serve", "--no-browser", *map(str, arguments)]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=stderr, text=True, cwd=cwd, preexec_fn=_heed_ctrl_c
    ) as process:
        try:
            yield Served(process, process.stdout.readline().strip())
        finally:
            process.kill()


def _restore_sigint():
    signal.signal(signal.SIGINT, signal.SIG_DFL)


_heed_ctrl_c = None if sys.platform == "win32" else _restore_sigint  # a background job starts with it ignored
