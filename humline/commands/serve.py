"""Answer calls.

SIGTERM or Ctrl-C refuses new calls and lets the others finish; a second one ends them at once.
"""

import signal
from argparse import ArgumentParser, Namespace

from humline.context import Context
from humline.options import add_listening, listening_settings


def add_options(parser: ArgumentParser) -> None:
    add_listening(parser)
    parser.add_argument("--lines", type=int, metavar="N", help="calls at once; default 4, and more needs Kamailio")
    parser.add_argument("--classic", action="store_true", default=None, help="a beep, 15 s of humming, and the song")


def run(context: Context, args: Namespace) -> None:
    from humline.settings import with_secrets
    from ivr import logs
    from ivr.supervisor.preflight import check_service
    from ivr.supervisor.process import Supervisor

    options = listening_settings(args) | {"sip.lines": args.lines, "dialogue.classic": args.classic}
    settings = with_secrets(context.settings_with(options))
    logs.set_up()
    check_service(settings)
    supervisor = Supervisor(settings)
    for number in signal.SIGINT, signal.SIGTERM:
        signal.signal(number, lambda *_: supervisor.stop())
    supervisor.run()
