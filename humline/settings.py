"""Checks the gathered settings, and reads their secrets."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from pydantic import SecretStr, ValidationError

from humline.setting_sources import SECRETS, gather
from ivr import ServiceError
from ivr.settings import Settings


def load_settings(config: Path | None = None, overrides: Mapping[str, object] | None = None) -> Settings:
    """Raises `ServiceError` for the first mistake, naming its key and where it was made."""
    values, origins = gather(config, overrides or {})
    nested: dict[str, Any] = {}
    for key, value in values.items():
        section, _, name = key.rpartition(".")
        (nested.setdefault(section, {}) if section else nested)[name] = value
    try:
        return Settings.model_validate(nested)
    except ValidationError as error:
        mistake = error.errors()[0]
        key = ".".join(map(str, mistake["loc"][:2]))
        advice = mistake["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        raise ServiceError(f"{key}, set in {origins[key]}: {advice}") from None


def with_secrets(settings: Settings, sections: Collection[str] = ("registration", "webhook")) -> Settings:
    """Read the secrets' files. Only the process that uses one does, so other commands need no right to it."""
    for section_name, name in (key.split(".") for key in SECRETS if key.partition(".")[0] in sections):
        section = getattr(settings, section_name)
        if (path := getattr(section, f"{name}_file")) and not getattr(section, name).get_secret_value():
            try:
                secret = path.read_text("utf-8-sig").strip()
            except (OSError, UnicodeError) as error:
                reason = getattr(error, "strerror", "it is not UTF-8 text")
                raise ServiceError(f"{section_name}.{name}_file: cannot read {path}: {reason}") from None
            settings = settings.model_copy(update={section_name: section.model_copy(update={name: SecretStr(secret)})})
    return settings
