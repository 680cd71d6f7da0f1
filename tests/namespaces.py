"""Private networks and disks for tests, made with `unshare` and entered with `nsenter`."""

import os
import socket
import subprocess
import sys
from pathlib import Path

import pytest

AS_ROOT = os.geteuid() == 0
HAND_OVER = """import socket, sys
own = socket.socket(*map(int, sys.argv[1:3]))
if len(sys.argv) > 3:
    own.bind((sys.argv[3], int(sys.argv[4])))
socket.send_fds(socket.socket(fileno=0), [b"."], [own.fileno()])"""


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
        self.prefix, self.disk_prefix, self.full_prefix = [*enter, "-n"], [*enter, "-m"], [*enter, "-n", "-m"]
        self.run("ip", "link", "set", "lo", "up")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._holder.kill()
        self._holder.communicate()

    def run(self, *words):
        path = {"PATH": f"{os.environ['PATH']}:/usr/sbin"}
        subprocess.run([*self.prefix, "-m", *map(str, words)], check=True, env=os.environ | path)

    def socket(self, family, kind, address=()):
        """A socket of this network, for use by the test itself."""
        here, there = socket.socketpair()
        with here, there:
            words = map(str, (int(family), int(kind), *address))
            subprocess.run([*self.prefix, sys.executable, "-c", HAND_OVER, *words], stdin=there, check=True)
            return socket.socket(fileno=socket.recv_fds(here, 1, 1)[1][0])

    def replace(self, path, stand_in):
        """For commands with `full_prefix` or `disk_prefix`."""
        self.run("mount", "--bind", stand_in, path)

    def small_disk(self, folder, size):
        """Mount a disk of that size. Commands need `disk_prefix` to see it; plain files can use the path returned."""
        folder.mkdir()
        self.run("mount", "-t", "tmpfs", "-o", f"size={size}", "none", folder)
        return Path(f"/proc/{self.pid}/root") / folder.relative_to("/")
