"""What every command is handed: the settings, the catalog, and a way to report. Each is made when first used."""

import json
from argparse import Namespace
from collections.abc import Mapping
from contextlib import ExitStack
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

from humline.output import say

if TYPE_CHECKING:
    from ivr.settings import Settings
    from midi_library.catalog import Catalog


class Context:
    def __init__(self, args: Namespace) -> None:
        self._args, self._cleanup = args, ExitStack()
        self.json: bool = getattr(args, "json", False)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    @cached_property
    def settings(self) -> "Settings":
        return self.settings_with({})

    def settings_with(self, overrides: Mapping[str, object]) -> "Settings":
        """`overrides` are command-line options by their setting's name, such as `sip.lines`. None means not given."""
        from humline.settings import load_settings

        return load_settings(
            getattr(self._args, "config", None), {"data": getattr(self._args, "data", None), **overrides}
        )

    @cached_property
    def catalog(self) -> "Catalog":
        from humline.setting_sources import catalog_settings
        from midi_library.catalog import Catalog

        catalog = Catalog(*catalog_settings(getattr(self._args, "config", None), getattr(self._args, "data", None)))
        self._cleanup.callback(catalog.close)
        return catalog

    def report(self, fields: Mapping[str, Any], *lines: str) -> None:
        """The fields for a program, or the lines for a person."""
        if self.json:
            print(json.dumps(fields), flush=True)
        else:
            say(*lines)
