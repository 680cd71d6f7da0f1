"""The health and Prometheus endpoints."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socketserver import TCPServer
from typing import Any

from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, Counter, Gauge, Histogram, generate_latest

from ivr import ServiceError, logs
from ivr.address import Address

WAIT_BUCKETS = (0.25, 0.5, 1, 1.5, 2, 3, 5, 10)


class Metrics:
    def __init__(self) -> None:
        self.registry = own = CollectorRegistry()
        self.calls = Counter("humline_calls", "Finished calls", ["outcome"], registry=own)
        self.refusals = Counter("humline_refusals", "Calls refused", ["reason"], registry=own)
        self.restarts = Counter("humline_worker_restarts", "Workers replaced", registry=own)
        self.frames = Counter("humline_frames", "Frames of sound sent", registry=own)
        self.late_frames = Counter("humline_late_frames", "Frames sent over 40 ms late", registry=own)
        self.lines = Gauge("humline_lines", "Lines that can take a call", registry=own)
        self.busy = Gauge("humline_busy_lines", "Calls in progress", registry=own)
        self.registered = Gauge("humline_registered", "1 while registered", registry=own)
        self.wait = Histogram("humline_wait_seconds", "From hum to song", buckets=WAIT_BUCKETS, registry=own)


class Monitor(ThreadingHTTPServer):
    """Serves `health`, which the supervisor replaces as things change."""

    def __init__(self, address: Address, metrics: Metrics) -> None:
        try:
            address.require_free("tcp")
        except ServiceError as error:  # no reason to refuse calls; `humline status` finds the port that was taken
            logs.warning("monitor_moved", reason=str(error).partition(";")[0])
            address = address._replace(port=0)
        self.address_family = address.family
        try:
            super().__init__(address, _Handler)
        except OSError as error:
            raise ServiceError(
                f"monitor.listen: cannot use {address.host} ({error.strerror}); choose another"
            ) from error
        self.address, self.metrics = Address(address.host, self.server_address[1]), metrics
        self.health: dict[str, Any] = {"status": "starting"}
        threading.Thread(target=self.serve_forever, args=(0.1,), daemon=True).start()

    def server_bind(self) -> None:
        TCPServer.server_bind(self)  # without HTTPServer's look-up of the host's name, which can take seconds

    def handle_error(self, *_: object) -> None:
        """A client that goes away is of no interest."""

    def close(self) -> None:
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    server: Monitor
    timeout = 5

    def do_GET(self) -> None:
        path, health = self.path.partition("?")[0], self.server.health
        if path == "/metrics":
            code, kind, body = 200, CONTENT_TYPE_LATEST, generate_latest(self.server.metrics.registry)
        elif path == "/health":
            code = 200 if health["status"] in ("ok", "degraded") else 503
            kind, body = "application/json", json.dumps(health).encode()
        else:
            code, kind, body = 404, "text/plain", b"try /health or /metrics\n"
        self.send_response(code)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_: object) -> None:
        pass
