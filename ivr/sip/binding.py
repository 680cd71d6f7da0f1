"""pjsua2, or a message that says how to get it. Nothing outside this folder may import either."""

from ivr import ServiceError

try:
    import pjsua2 as pj
except ImportError as missing:
    raise ServiceError(
        "pjsua2 is missing; on x86-64 with Python 3.11 or 3.12 run `pip install pjsua2-python==2.15.1.post1`, "
        "elsewhere build pjproject's Python binding"
    ) from missing

__all__ = ["pj"]
