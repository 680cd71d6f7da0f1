"""Load, inspect and look after the songs."""

COMMANDS = (
    "add",
    "list",
    "show",
    "edit",
    "remove",
    "export",
    "import_",
    "stats",
    "check",
    "reindex",
    "backup",
    "restore",
)
