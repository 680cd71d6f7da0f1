"""The built package, away from the checkout."""

import json
import os
import shutil
import subprocess
import sys

from dsp.sound.files import read_sound
from tests.ivr.ears import music, when_heard
from tests.support import ROOT


def lend_compiled_kernels(site):
    """Compiling them all again would take longer than any other test. Older Numba ties each to its source's date."""
    for source in site.glob("*/**/*.py"):
        original = ROOT / source.relative_to(site)
        for cached in original.parent.glob(f"__pycache__/{source.stem}.*.nb?"):
            shutil.copy(cached, source.parent / "__pycache__")
            shutil.copystat(original, source)


def test_an_installed_wheel_runs_the_demo(demo, tmp_path):
    site = tmp_path / "site"
    subprocess.run([sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", site, ROOT], check=True)
    lend_compiled_kernels(site)
    env = os.environ | {"PYTHONPATH": str(site)}
    where = subprocess.check_output(
        [sys.executable, "-c", "import config; print(config.__file__)"], cwd=tmp_path, env=env
    )
    assert where.startswith(bytes(site))
    output = subprocess.check_output([site / "bin" / "humline", "demo", "--json"], cwd=tmp_path, env=env)
    (hit, *_) = json.loads(output)["hits"]
    assert (hit["title"], hit["start_tick"]) == ("Happy Birthday to You", demo.store.melody(1)["tick"][6])
    assert when_heard(read_sound(tmp_path / "humline-demo.wav"), music(demo, hit["id"], hit["start_tick"]))
