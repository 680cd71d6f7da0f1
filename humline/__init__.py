"""Humline names the tune that a caller hums, and plays it back from the note where they began.

    import humline

    with humline.Library("my-catalog") as library:
        library.add("midi/")
        answer = library.search("hum.wav")
        sound = library.render(answer.hits[0])

The names in `__all__` are the whole public API.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from humline.api import RATE, Answer, Hit, HumlineError, Library, Outcome, Song

__all__ = ["RATE", "Answer", "Hit", "HumlineError", "Library", "Outcome", "Song"]
__version__ = "0.1.0"


def __getattr__(name: str) -> object:
    """Loaded on first use, so that `humline --help` need not wait for NumPy."""
    if name in __all__:
        return getattr(import_module("humline.api"), name)
    raise AttributeError(f"module 'humline' has no attribute {name!r}")
