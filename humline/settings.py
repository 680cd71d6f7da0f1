"""Gathers the settings: the defaults, then a file, then the environment, then the command line."""

import difflib
import os
from collections.abc import Iterator, Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

from platformdirs import user_data_path
from pydantic import SecretStr, ValidationError

from ivr.errors import ServiceError
from ivr.settings import Settings
from ivr.toml_file import read_toml

SECRETS = ("registration.password", "webhook.secret")  # each can come from the file that NAME_file names
PATHS = ("data", "sip.tls_certificate", "sip.tls_key", "registration.password_file", "registration.tls_authorities",
         "playback.soundfont", "speech.wording", "speech.recordings", "webhook.secret_file")  # fmt: skip


def load_settings(config: Path | None = None, overrides: Mapping[str, object] | None = None) -> Settings:
    """Raises `ServiceError` for the first mistake, naming its key and where it was made."""
    values = dict(_flattened(read_toml(Path(str(files("config") / "humline.toml"))))) | dict.fromkeys(SECRETS, "")
    origins = dict.fromkeys(values, "the defaults")
    given = [(key, value, "the command line") for key, value in (overrides or {}).items() if value is not None]
    for key, value, origin in [*_from_file(config, values), *_from_environment(values), *given]:
        values[key], origins[key] = value, origin
    values["data"] = values["data"] or user_data_path("humline")

    nested: dict[str, Any] = {}
    for key, value in values.items():
        if key in PATHS and value and isinstance(value, str | Path):
            value = os.path.expanduser(value)
        section, _, name = key.rpartition(".")
        (nested.setdefault(section, {}) if section else nested)[name] = value
    try:
        return Settings.model_validate(nested)
    except ValidationError as error:
        mistake = error.errors()[0]
        key = ".".join(map(str, mistake["loc"][:2]))
        advice = mistake["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        raise ServiceError(f"{key}, set in {origins[key]}: {advice}") from None


def with_secrets(settings: Settings) -> Settings:
    """Read the secrets' files. Only the service does, so other commands need no right to them."""
    for section_name, name in (key.split(".") for key in SECRETS):
        section = getattr(settings, section_name)
        if (path := getattr(section, f"{name}_file")) and not getattr(section, name).get_secret_value():
            try:
                secret = path.read_text("utf-8-sig").strip()
            except (OSError, UnicodeError) as error:
                reason = getattr(error, "strerror", "it is not UTF-8 text")
                raise ServiceError(f"{section_name}.{name}_file: cannot read {path}: {reason}") from None
            settings = settings.model_copy(update={section_name: section.model_copy(update={name: SecretStr(secret)})})
    return settings


def _flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in table.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


def _from_file(config: Path | None, known: Mapping[str, object]) -> Iterator[tuple[str, object, str]]:
    if not (config or os.environ.get("HUMLINE_CONFIG")):
        return
    path = config or Path(os.environ["HUMLINE_CONFIG"])
    for key, value in _flattened(read_toml(path)):
        if key not in known:
            raise ServiceError(f"{path}: there is no setting {key}; did you mean {_nearest(key, list(known))}?")
        is_path = key in PATHS or key == "speech.voice" and str(value).endswith(".onnx")
        if is_path and value and isinstance(value, str):
            value = str(path.parent / os.path.expanduser(value))
        yield key, value, str(path)


def _from_environment(known: Mapping[str, object]) -> Iterator[tuple[str, object, str]]:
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
