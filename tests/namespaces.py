"""Private networks and disks for tests, made with `unshare` and entered with `nsenter`."""

import os
import subprocess
from pathlib import Path

import pytest

AS_ROOT = os.geteuid() == 0


class Namespace:
    """A network with only loopback, and its own mounts. One made `within` another can be wired to it."""

    def __init__(self, within=None):
        command = [*(within.prefix if within else []), "unshare", "-nm" if AS_ROOT or within else "-rnm"]
        self._holder = subprocess.Popen(
            [*command, "sh", "-c", "echo; exec cat"], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        if not self._holder.stdout.readline():
            pytest.skip("this system does not let the tests make namespaces")
        self.pid = self._holder.pid
        enter = ["nsenter", "-t", str(self.pid), *([] if AS_ROOT else ["-U", "--preserve-credentials"])]
        self.prefix, self.disk_prefix = [*enter, "-n"], [*enter, "-m"]
        self.run("ip", "link", "set", "lo", "up")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._holder.kill()
        self._holder.communicate()

    def run(self, *words):
        path = {"PATH": f"{os.environ['PATH']}:/usr/sbin"}
        subprocess.run([*self.prefix, "-m", *map(str, words)], check=True, env=os.environ | path)

    def small_disk(self, folder, size):
        """Mount a disk of that size. Commands need `disk_prefix` to see it; plain files can use the path returned."""
        folder.mkdir()
        self.run("mount", "-t", "tmpfs", "-o", f"size={size}", "none", folder)
        return Path(f"/proc/{self.pid}/root") / folder.relative_to("/")
