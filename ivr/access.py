"""Who may call, and how often."""

import re
from collections import OrderedDict, deque
from ipaddress import IPv4Address
from urllib.parse import unquote

from ivr.settings import Access

MOST_CALLERS = 100_000  # remembered at once
_WITHHELD = ("", "anonymous", "unknown", "restricted", "unavailable", "private")


def is_allowed(source: str, settings: Access) -> bool:
    try:
        return any(IPv4Address(source) in network for network in settings.networks)
    except ValueError:
        return False


def caller_id(from_uri: str) -> str | None:
    """The number or user in a From header. None if it is withheld: such callers would all share one limit."""
    found = re.findall(r"(?:sips?:([^@;<>\s]*)[^@<>\s]*@|tel:([^;<>\s]*))", from_uri, re.I)
    user = unquote("".join(found[-1])).lower() if found else ""
    return None if user in _WITHHELD else user


class RateLimit:
    def __init__(self, settings: Access) -> None:
        self._most, self._window = settings.calls_per_caller, settings.window_seconds
        self._calls: OrderedDict[str, deque[float]] = OrderedDict()  # the caller who called longest ago comes first

    def count(self, caller: str, now: float) -> float:
        """Note a call. Returns how long the caller must now wait before another."""
        if not self._most:
            return 0
        while self._calls and (
            len(self._calls) >= MOST_CALLERS or next(iter(self._calls.values()))[-1] < now - self._window
        ):
            self._calls.popitem(last=False)
        self._calls.setdefault(caller, deque(maxlen=self._most)).append(now)
        self._calls.move_to_end(caller)
        return self._wait(self._calls[caller], now)

    def barred(self, now: float) -> dict[str, float]:
        return {caller: wait for caller, times in self._calls.items() if (wait := self._wait(times, now))}

    def _wait(self, times: deque[float], now: float) -> float:
        return max(0, times[0] + self._window - now) if len(times) == self._most else 0
