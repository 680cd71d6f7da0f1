"""Posts each call's top five to the operator's receiver, signed, from threads that no call waits for."""

import hashlib
import hmac
import json
import threading
import time
import urllib.request
from dataclasses import asdict
from http.client import HTTPException
from queue import Full, Queue

from ivr import logs
from ivr.records.call_log import CallRecord
from ivr.settings import Webhook

SENDERS, MOST_WAITING = 4, 1000
RETRY_AFTER_SECONDS = (0, 1, 5)


def signature(secret: str, timestamp: str, body: bytes) -> str:
    return "sha256=" + hmac.new(secret.encode(), f"{timestamp}.".encode() + body, hashlib.sha256).hexdigest()


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, *_: object, **__: object) -> None:
        return None


class WebhookSender:
    def __init__(self, settings: Webhook) -> None:
        self._settings, self._opener = settings, urllib.request.build_opener(_NoRedirects)
        self._waiting: Queue[CallRecord] = Queue(MOST_WAITING)
        for _ in range(SENDERS):
            threading.Thread(target=self._send_all, daemon=True).start()

    def post(self, record: CallRecord) -> None:
        try:
            self._waiting.put_nowait(record)
        except Full:
            logs.warning("webhook_failed", call_id=record.call_id, reason="too many are waiting")

    def close(self) -> None:
        deadline = time.monotonic() + self._settings.timeout_seconds
        while self._waiting.unfinished_tasks and time.monotonic() < deadline:
            time.sleep(0.05)

    def _send_all(self) -> None:
        while True:
            record = self._waiting.get()
            for pause in RETRY_AFTER_SECONDS:
                time.sleep(pause)
                if (reason := self._send(json.dumps(asdict(record)).encode())) is None:
                    break
            else:
                logs.warning("webhook_failed", call_id=record.call_id, reason=reason)
            self._waiting.task_done()

    def _send(self, body: bytes) -> str | None:
        """Why it failed, if it did. Never the URL, which may hold a token."""
        timestamp = str(int(time.time()))
        headers = {
            "Content-Type": "application/json",
            "X-Humline-Timestamp": timestamp,
            "X-Humline-Signature": signature(self._settings.secret.get_secret_value(), timestamp, body),
        }
        try:
            request = urllib.request.Request(self._settings.url, body, headers)
            self._opener.open(request, timeout=self._settings.timeout_seconds).close()
        except (OSError, HTTPException, ValueError) as error:
            return str(getattr(error, "reason", None) or type(error).__name__)
        return None
