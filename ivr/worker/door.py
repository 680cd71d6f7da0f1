"""Who is calling, and whether they may."""

import base64
import hmac
import re
from contextlib import suppress
from typing import NamedTuple

from ivr.access import caller_id, is_allowed
from ivr.messages import ASSERTED_HEADER, FROM_HEADER, PASS_HEADER, SOURCE_HEADER, Assignment, Bar
from midi_library.text import tidy


class Visitor(NamedTuple):
    source: str
    caller: str  # the From URI
    caller_id: str | None
    is_allowed: bool


class Door:
    def __init__(self, assignment: Assignment) -> None:
        self._settings, self._proxy = assignment.settings, assignment.proxy
        self.allowed = self._settings.access.networks
        self._barred: dict[str, float] = {}

    def bar(self, order: Bar, now: float) -> None:
        self._barred = {caller: until for caller, until in self._barred.items() if until > now}
        self._barred[order.caller_id] = now + order.seconds

    def is_barred(self, visitor: Visitor, now: float) -> bool:
        return self._barred.get(visitor.caller_id or "", 0) > now

    def visitor(self, source: str, from_uri: str, invite: str) -> Visitor:
        def header(name: str) -> str:
            found = re.search(rf"^{name} *: *(.*?)\r?$", invite, re.M | re.I)
            return found[1] if found else ""

        asserted = header("P-Asserted-Identity") or header("Remote-Party-ID")
        if not self._proxy:
            allowed = is_allowed(source, self.allowed)
        elif allowed := hmac.compare_digest(self._proxy.password.encode(), _bytes(header(PASS_HEADER))):
            source, from_uri, asserted = (
                header(SOURCE_HEADER),
                _decoded(header(FROM_HEADER)),
                _decoded(header(ASSERTED_HEADER)),
            )
        asserted = "" if self._settings.access.allow_anyone else as_text(asserted)  # a stranger's word proves nothing
        caller = as_text(from_uri)
        return Visitor(source, caller, caller_id(caller, asserted, self._settings.registration.user), allowed)


def as_text(value: str) -> str:
    """SIP text may be any bytes."""
    return tidy(_bytes(value).decode(errors="replace"))


def _bytes(value: str) -> bytes:
    return value.encode(errors="surrogateescape")


def _decoded(value: str) -> str:
    with suppress(ValueError):
        return base64.b64decode(value).decode(errors="surrogateescape")
    return ""
