"""Say what is missing, and how to get it."""

import importlib
import os
import tempfile
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path

from dsp.errors import HumlineError
from humline.context import Context
from humline.output import counted


def run(context: Context, _: Namespace) -> int:
    checks: dict[str, Callable[[Context], str]] = {
        "settings": _settings, "catalog": _catalog, "search": _search, "fluidsynth": _fluidsynth,
        "soundfont": _soundfont, "speech": _speech, "pjsua2": _pjsua2, "kamailio": _kamailio, "service": _service,
        "registrar": _registrar,
    }  # fmt: skip
    failed = False
    for name, check in checks.items():
        try:
            ok, detail = True, check(context)
        except (HumlineError, OSError) as error:
            ok, detail, failed = False, str(error), True
        context.report({"check": name, "ok": ok, "detail": detail}, f"{'ok' if ok else 'PROBLEM':8} {name:11} {detail}")
        if name == "settings" and failed:
            break
    return failed


def _settings(context: Context) -> str:
    folder = context.settings.data.absolute()
    if not os.access(next(path for path in (folder, *folder.parents) if path.exists()), os.W_OK):
        raise OSError(f"{folder} cannot be written; run as its owner, or choose another folder with --data")
    return f"data in {folder}"


def _catalog(context: Context) -> str:
    context.catalog.require_songs()
    return counted(context.catalog.store.count(), "song")


def _search(_: Context) -> str:
    """The first run after an install also compiles the kernels, so that no later command has to."""
    import numpy as np

    from midi_library.catalog import Catalog
    from midi_library.errors import CatalogError
    from midi_library.intake.demo import demo_sources
    from playback.voice import hum_melody, practice_sounds

    with tempfile.TemporaryDirectory() as folder:
        catalog = Catalog(Path(folder))
        list(catalog.add(demo_sources()))
        hits = catalog.search(hum_melody(catalog.store.melody(1)[:16], np.random.default_rng(0)), 1).hits
        catalog.search(practice_sounds()[1], 1)
        catalog.close()
    if [hit.id for hit in hits] != [1]:
        raise CatalogError("a practice hum was not found; install Humline again")
    return "found a practice hum"


def _fluidsynth(_: Context) -> str:
    from playback.synth import load_fluidsynth

    load_fluidsynth()
    return "found"


def _soundfont(context: Context) -> str:
    from playback.synth import find_soundfont

    return str(find_soundfont(context.settings.playback.soundfont))


def _speech(context: Context) -> str:
    from ivr.engine.prompts import load_wording, open_speaker, prepare_prompts

    if context.settings.speech.recordings:
        prepare_prompts(context.settings.speech, context.settings.data / "prompts")
    speaker = open_speaker(context.settings.speech)
    speaker.speak(load_wording(context.settings.speech)["goodbye"])
    return speaker.identity


def _pjsua2(_: Context) -> str:
    importlib.import_module("ivr.sip.stack")
    return "found"


def _service(context: Context) -> str:
    from humline.settings import with_secrets
    from ivr.supervisor.preflight import check_settings

    check_settings(with_secrets(context.settings))
    return f"would listen on {context.settings.sip.listen}"


def _kamailio(context: Context) -> str:
    from ivr.edge.plan import plan_edge

    plan = plan_edge(context.settings.sip)
    return plan.warning or ("found, with rtpengine" if plan.kamailio else "not used with these settings")


def _registrar(context: Context) -> str:
    from humline.settings import with_secrets
    from ivr.trunk.trial import try_registrar

    if not context.settings.registration.registrar:
        return "none is set"
    return try_registrar(with_secrets(context.settings).registration, context.settings.sip.listen.family)
