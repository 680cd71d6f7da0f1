"""Looks up host names for pjsua2, which would otherwise wait for the name server with every call waiting too.

Its own asynchronous resolver ignores /etc/hosts, and the binding offers no other. So this one is hooked in at the C
library beneath, by `pjsip_endpt_set_ext_resolver`. It only swaps a name for an address, and lets pjsip do the rest.
"""

import ctypes
import socket
import threading
from contextlib import suppress
from ctypes import CFUNCTYPE, POINTER, byref, c_char_p, c_int, c_long, c_uint, c_void_p
from ipaddress import ip_address
from queue import SimpleQueue
from typing import Any

from ivr.address import Address
from ivr.sip.binding import pj

NOT_FOUND = 70018  # PJ_ERESOLVE
MOST_WAITING = 64


class _Target(ctypes.Structure):
    """`pjsip_host_info`."""

    _fields_ = (("flag", c_uint), ("type", c_int), ("host", c_void_p), ("length", c_long), ("port", c_int))


_Done = CFUNCTYPE(None, c_int, c_void_p, c_void_p)
_Resolve = CFUNCTYPE(None, c_void_p, c_void_p, POINTER(_Target), c_void_p, _Done)


class Resolver:
    def __init__(self) -> None:
        self.fixed: dict[tuple[str, int], Address] = {}  # by name and port, which is 0 if a URI has none
        self._answers: SimpleQueue[tuple[Address | None, _Target, int, int, Any]] = SimpleQueue()
        self._waiting, self._plain, self._hook = 0, c_void_p(), _Resolve(self._resolve)
        self._library = library = ctypes.PyDLL(pj._pjsua2.__file__)
        library.pjsua_get_pjsip_endpt.restype = library.pjsua_pool_create.restype = c_void_p
        pool = c_void_p(library.pjsua_pool_create(b"resolver", c_long(512), c_long(512)))
        library.pjsip_resolver_create(pool, byref(self._plain))
        library.pjsip_endpt_set_ext_resolver(c_void_p(library.pjsua_get_pjsip_endpt()), byref(self._hook))

    def deliver(self) -> None:
        """Hand over what has been found. Only pjsua2's own thread may."""
        while not self._answers.empty():
            self._waiting -= 1
            self._finish(*self._answers.get())

    def _resolve(self, _: int, pool: int, asked: Any, token: int, done: Any) -> None:
        target = _Target.from_buffer_copy(asked.contents)
        name = ctypes.string_at(target.host, target.length).decode(errors="replace")
        address = self.fixed.get((name, target.port))
        with suppress(ValueError):
            address = address or Address(str(ip_address(name)), target.port)
        if address or self._waiting >= MOST_WAITING:
            return self._finish(address, target, pool, token, done)

        def look_up() -> None:
            address = None
            with suppress(OSError, ValueError):
                address = Address(socket.gethostbyname(name), target.port)
            self._answers.put((address, target, pool, token, done))

        self._waiting += 1
        threading.Thread(target=look_up, daemon=True).start()

    def _finish(self, address: Address | None, target: _Target, pool: int, token: int, done: Any) -> None:
        if address is None:
            done(NOT_FOUND, token, None)
            return
        host = c_char_p(address.host.encode())
        target.host, target.length, target.port = ctypes.cast(host, c_void_p), len(address.host), address.port
        self._library.pjsip_resolve(self._plain, c_void_p(pool), byref(target), c_void_p(token), done)
