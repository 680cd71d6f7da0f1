"""Who may call, and how often."""

import re
from collections import OrderedDict, deque
from collections.abc import Iterable
from ipaddress import ip_address
from urllib.parse import unquote

from ivr.settings import Access, Network

MOST_CALLERS = 100_000  # remembered at once
# The numbers are ANONYMOUS, UNAVAILABLE, RESTRICTED, BLOCKED and UNKNOWN on a keypad, as carriers send them.
_WITHHELD = re.compile(
    r"0*|anonym\w*|unknown|restricted|unavailable|private|withheld|blocked|hidden|asterisk|no.?(?:caller.?id|number|user)"
    r"|1?(?:266696687|86282452253|7378742833|2562533|8656696)"
)


def is_allowed(source: str, networks: Iterable[Network]) -> bool:
    try:
        return any(ip_address(source) in network for network in networks)
    except ValueError:
        return False


def caller_id(from_uri: str, asserted: str = "", trunk: str = "") -> str | None:
    """Whom a call is counted against: the user in P-Asserted-Identity, or else in From.

    None if that is withheld, or is the `trunk`'s own name: such callers would all share one limit.
    """
    for header in asserted, from_uri:
        uris = re.sub(r'"(?:[^"\\]|\\.)*"', "", header)
        found = re.search(r"sips?:([^@;<>\s]*)[^@<>\s]*@(anonymous\.invalid)?|tel:([^;<>\s]*)", uris, re.I)
        user = unquote(found[1] or found[3] or "").lower() if found and not found[2] else ""
        if user != trunk.lower() and not _WITHHELD.fullmatch(user.removeprefix("+")):
            return user[:100]
    return None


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
