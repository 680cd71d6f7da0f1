"""How `humline status` finds and asks the service that uses a data folder."""

import json
from contextlib import suppress
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from typing import Any

from ivr import ServiceError
from ivr.address import Address

NOTE = "monitor.address"


def leave_address(folder: Path, address: Address | None) -> None:
    with suppress(OSError):
        if address:
            (folder / NOTE).write_text(str(address))
        else:
            (folder / NOTE).unlink()


def ask_health(folder: Path, configured: Address | None) -> dict[str, Any]:
    address = configured
    with suppress(OSError, ValueError):
        address = Address.parse((folder / NOTE).read_text())
    if address is None:
        raise ServiceError("monitor.listen is empty, so there is nobody to ask; set it and restart the service")
    connection = HTTPConnection(*address.local, timeout=3)
    try:
        connection.request("GET", "/health")
        health = dict(json.load(connection.getresponse()))
        if health["status"] == "starting" or Path(health["data"]) == folder.resolve():
            return health
    except (OSError, HTTPException, ValueError, TypeError, KeyError):
        pass
    finally:
        connection.close()
    raise ServiceError(f"no service is running on {folder}; start one with `humline serve`")
