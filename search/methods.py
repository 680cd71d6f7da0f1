"""The search methods, by name."""

from search.method import Method
from search.soundcompass.method import SoundCompass
from search.tuned import Tuned

DEFAULT_METHOD = "tuned"
METHODS: dict[str, Method] = {method.name: method for method in (Tuned(), SoundCompass())}
