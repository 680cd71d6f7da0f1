"""Run Kamailio as the one SIP address in front of several Humline hosts.

Each host runs `humline serve` on its own copy of the catalog, and allows this machine's address.
"""

import signal
import threading
from argparse import ArgumentParser, Namespace

from humline.context import Context
from humline.options import add_listening, listening_settings


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("hosts", nargs="+", metavar="HOST:PORT")
    add_listening(parser)


def run(context: Context, args: Namespace) -> None:

    from ivr import logs
    from ivr.address import Address
    from ivr.supervisor.front import run_front
    from ivr.supervisor.preflight import check_front

    try:
        hosts = [Address.parse(host) for host in args.hosts]
    except ValueError as error:
        args.usage_error(str(error))
    settings, stopping = context.settings_with(listening_settings(args)), threading.Event()
    logs.set_up()
    check_front(settings)
    for number in signal.SIGINT, signal.SIGTERM:
        signal.signal(number, lambda *_: stopping.set())
    run_front(settings, hosts, stopping)
