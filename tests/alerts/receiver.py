"""A webhook receiver on loopback, for tests and benchmarks."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests.serving import eventually, free_port


class Receiver:
    """`answer(message)` gives each request's status. Only those answered with 200 join `messages`."""

    def __init__(self):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}/hook/secret-path"
        self.answer = lambda message: 200
        self.attempts, self.messages, self.requests = [], [], []

    @contextmanager
    def listening(self):
        receiver = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = self.rfile.read(int(self.headers["Content-Length"]))
                receiver.attempts.append(message := json.loads(body))
                if (status := receiver.answer(message)) == 200:
                    receiver.requests.append((body, dict(self.headers)))
                    receiver.messages.append(message)
                self.send_response(status)
                self.end_headers()

            def log_message(self, *_):
                pass

        with ThreadingHTTPServer(("127.0.0.1", self.port), Handler) as server:
            server.handle_error = lambda *_: None
            threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
            try:
                yield self
            finally:
                server.shutdown()

    def wait_for(self, count):
        eventually(lambda: len(self.messages) >= count)
        return self.messages
