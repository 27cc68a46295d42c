"""A web server on the loopback address that answers from a script. It knows no Range."""

import os
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from gtfsplan.errors import KEY_VARIABLE


class Agency(BaseHTTPRequestHandler):
    """Answers each request with the next of its server's `script`: a status, headers and a body.

    The last answer is repeated. A path in the server's `pages` has its answer there.
    """

    def do_GET(self):
        self.server.asked.append((self.path, self.headers))
        script = self.server.script
        status, headers, body = self.server.pages.get(self.path) or (
            script.pop(0) if script[1:] else script[0]
        )
        if status is None:
            self.server.closing.wait(5)
            return
        self.send_response_only(status)
        for header in headers.items():
            self.send_header(*header)
        self.end_headers()
        try:
            for part in body if isinstance(body, list) else [body]:
                self.wfile.write(part)
                self.server.closing.wait(0.05 * isinstance(body, list))
        except ConnectionError:
            pass  # the client gave up, as it should

    def log_message(self, *_):
        pass


@contextmanager
def serving(monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy") or name == KEY_VARIABLE]:
        monkeypatch.delenv(name)
    with ThreadingHTTPServer(("127.0.0.1", 0), Agency) as server:
        server.script, server.asked, server.closing = [], [], threading.Event()
        server.pages = {}
        server.url = f"http://127.0.0.1:{server.server_port}/updates"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.closing.set()
        server.shutdown()
