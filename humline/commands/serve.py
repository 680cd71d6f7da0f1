"""Answer calls.

SIGTERM or Ctrl-C refuses new calls and lets the others finish; a second one ends them at once.
"""

import signal
from argparse import ArgumentParser, Namespace

from humline.context import Context


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("--listen", metavar="HOST:PORT", help="default 127.0.0.1:5060")
    parser.add_argument("--lines", type=int, metavar="N", help="calls at once; default 4, and more needs Kamailio")
    parser.add_argument("--classic", action="store_true", default=None, help="a beep, 15 s of humming, and the song")
    parser.add_argument("--allow", action="append", metavar="NETWORK", help="who may call; give it once for each")
    parser.add_argument("--allow-anyone", action="store_true", default=None, help="take calls from any address")


def run(context: Context, args: Namespace) -> None:
    from humline.settings import with_secrets
    from ivr import logs
    from ivr.preflight import check_service
    from ivr.supervisor import Supervisor

    options = {"sip.listen": args.listen, "sip.lines": args.lines, "dialogue.classic": args.classic}
    options |= {"access.allow": args.allow, "access.allow_anyone": args.allow_anyone}
    settings = with_secrets(context.settings_with(options))
    logs.set_up()
    check_service(settings)
    supervisor = Supervisor(settings)
    for number in signal.SIGINT, signal.SIGTERM:
        signal.signal(number, lambda *_: supervisor.stop())
    supervisor.run()
