"""Gathers the settings: the defaults, then a file, then the environment, then the command line."""

import difflib
import os
from collections.abc import Iterator, Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

from platformdirs import user_data_path

from ivr import ServiceError
from ivr.toml_file import ODD_SPACES, read_toml

SECRETS = ("registration.password", "webhook.secret", "web.token")  # each can come from the file that NAME_file names
SWITCHES = dict.fromkeys(("true", "yes", "on", "1"), True) | dict.fromkeys(("false", "no", "off", "0"), False)
PATHS = ("data", "sip.tls_certificate", "sip.tls_key", "registration.password_file", "registration.tls_authorities",
         "playback.soundfont", "speech.wording", "speech.recordings", "webhook.secret_file",
         "service.trace_file", "web.token_file")  # fmt: skip


def gather(config: Path | None, overrides: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, str]]:
    """(each key's value, unchecked; where it was set). Raises `ServiceError` for a key that does not exist."""
    values = dict(_flattened(read_toml(Path(str(files("config") / "humline.toml"))))) | dict.fromkeys(SECRETS, "")
    origins = dict.fromkeys(values, "the defaults")
    given = [(key, value, "the command line") for key, value in overrides.items() if value is not None]
    for key, value, origin in [*_from_file(config, values), *_from_environment(values), *given]:
        value = _as_meant(key, value)
        is_path = key in PATHS and value and isinstance(value, str | Path)
        values[key], origins[key] = os.path.expanduser(value) if is_path else value, origin
    values["data"] = values["data"] or user_data_path("humline")
    return values, origins


def catalog_settings(config: Path | None, given: Path | None) -> tuple[Path, bool]:
    """(the data folder, whether recordings are followed), without the wait for checking all the others."""
    values, origins = gather(config, {"data": given})
    if not isinstance(values["data"], str | Path):
        raise ServiceError(f"data, set in {origins['data']}: it should be a folder's path, in quotes")
    key = "catalog.follow_recordings"
    if (follows := SWITCHES.get(str(values[key]).lower())) is None:
        raise ServiceError(f"{key}, set in {origins[key]}: it should be true or false")
    return Path(values["data"]), follows


def _as_meant(key: str, value: Any) -> Any:
    """Without the unseen characters that come with pasted text. A secret is taken as it stands."""
    if isinstance(value, list):
        return [_as_meant(key, own) for own in value]
    if not isinstance(value, str) or key in SECRETS:
        return value
    if key in PATHS:
        return value.strip("".join(map(chr, ODD_SPACES)))
    return value.translate(ODD_SPACES).strip()


def _flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in table.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


def _from_file(config: Path | None, known: Mapping[str, object]) -> Iterator[tuple[str, Any, str]]:
    if not (config or os.environ.get("HUMLINE_CONFIG")):
        return
    path = config or Path(os.environ["HUMLINE_CONFIG"])
    for key, value in _flattened(read_toml(path)):
        if key not in known:
            raise ServiceError(f"{path}: there is no setting {key}; did you mean {_nearest(key, list(known))}?")
        is_path = key in PATHS or key == "speech.voice" and str(value).endswith(".onnx")
        if is_path and value and isinstance(value, str):
            value = str(path.parent / os.path.expanduser(_as_meant(key, value)))
        yield key, value, str(path)


def _from_environment(known: Mapping[str, object]) -> Iterator[tuple[str, Any, str]]:
    names = {f"HUMLINE_{key.replace('.', '_').upper()}": key for key in known}
    sections = tuple(f"HUMLINE_{key.partition('.')[0].upper()}_" for key in known if "." in key)
    for name, value in os.environ.items():
        if name in names:
            yield names[name], value, name
        elif name.startswith(sections):
            raise ServiceError(f"there is no setting {name}; did you mean {_nearest(name, list(names))}?")


def _nearest(key: str, known: list[str]) -> str:
    """A right name in the wrong section is the likeliest slip."""
    moved = [name for name in known if name.rpartition(".")[2] == key.rpartition(".")[2].lower()]
    return difflib.get_close_matches(key, moved or known, 1, 0)[0]
