"""Structured logs on standard error: one line an event, as `key=value` pairs, with every odd value quoted."""

import json
import logging
import re
import time

_log = logging.getLogger("humline")
_BARE = re.compile(r"[\w.:/@+\-]+", re.ASCII)


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        fields = getattr(record, "fields", None) or {"event": "message", "text": record.getMessage()}
        if record.exc_info and record.exc_info[1]:
            fields = fields | {"error": repr(record.exc_info[1])}
        stamp = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(record.created))
        pairs = (f"{key}={_quoted(value)}" for key, value in fields.items() if value is not None)
        return f"{stamp} level={record.levelname.lower()} {' '.join(pairs)}"


def level() -> int:
    return _log.getEffectiveLevel()


def set_up(least: int = logging.INFO) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter())
    logging.basicConfig(handlers=[handler], force=True)
    logging.raiseExceptions = False  # a log on a full disk must not hurt a call
    _log.setLevel(least)


def info(event: str, **fields: object) -> None:
    _log.info(event, extra={"fields": {"event": event, **fields}})


def warning(event: str, **fields: object) -> None:
    _log.warning(event, extra={"fields": {"event": event, **fields}})


def error(event: str, exc_info: bool = False, **fields: object) -> None:
    _log.error(event, exc_info=exc_info, extra={"fields": {"event": event, **fields}})


def _quoted(value: object) -> str:
    text = value if isinstance(value, str) else json.dumps(value, default=str)
    return text if _BARE.fullmatch(text) else json.dumps(text)
