"""Stand-ins for servers that cannot run here. They answer as the products' documentation says, and no more."""

import json
import select
import socket
import socketserver
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit


@contextmanager
def _serving(server):
    server.daemon_threads = True
    threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
    try:
        yield server
    finally:
        server.shutdown()
        server.server_close()


class HttpStandIn(ThreadingHTTPServer):
    """Stands in for InfluxDB 2 or 3, or for a webhook.

    `on_write(lines)` and `on_query(text)` give None for success, or (status, body) or (status, body, headers).
    A list as the body is sent as one JSON document a line.
    """

    def __init__(self, version):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.version = version
        self.stored, self.queries, self.authorizations = [], [], set()
        self.on_write = self.on_query = lambda _: None


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server, url = self.server, urlsplit(self.path)
        server.authorizations.add(self.headers.get("Authorization"))
        lines = self.rfile.read(int(self.headers.get("Content-Length", 0))).split(b"\n")
        if url.path == "/ping":
            self.reply(204, "", {"X-Influxdb-Version": server.version})
        elif url.path == "/query":
            server.queries.append(dict(parse_qsl(url.query))["q"])
            self.reply(*server.on_query(server.queries[-1]) or (200, {"results": [{"statement_id": 0}]}))
        elif refusal := server.on_write(lines):
            self.reply(*refusal)
        else:
            server.stored += lines
            self.reply(204, "")

    do_POST = do_GET

    def reply(self, status, body, headers=None):
        documents = body if isinstance(body, list) else [body]
        content = "\n".join(one if isinstance(one, str) else json.dumps(one) for one in documents).encode()
        self.send_response(status)
        for name, value in {"Content-Length": len(content), **(headers or {})}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, *_):
        pass


def http_stand_in(version="v2.7.12"):
    return _serving(HttpStandIn(version))


@contextmanager
def old_broker_stand_in(mosquitto, hangs_up):
    """Stands in for a broker that knows only MQTT 3.1.1: it turns MQTT 5 away, and passes the rest to Mosquitto."""

    class Relay(socketserver.BaseRequestHandler):
        def handle(self):
            hello = self.request.recv(4096)
            if b"MQTT\x05" in hello:
                self.request.sendall(b"" if hangs_up else b"\x20\x02\x00\x01")
                return
            with socket.create_connection(("127.0.0.1", mosquitto.port)) as broker:
                broker.sendall(hello)
                other = {broker: self.request, self.request: broker}
                while data := (ready := select.select(list(other), [], [])[0][0]).recv(65536):
                    other[ready].sendall(data)

    with _serving(socketserver.ThreadingTCPServer(("127.0.0.1", 0), Relay)) as server:
        yield f"mqtt://127.0.0.1:{server.server_address[1]}"
