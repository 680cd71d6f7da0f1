"""Serve the web console and the HTTP API: hum in a browser, look after the catalog, see why a call missed."""

from argparse import ArgumentParser, Namespace

from humline.context import Context
from humline.output import note


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("--listen", metavar="HOST:PORT", help="default 127.0.0.1:8470")


def run(context: Context, args: Namespace) -> None:
    import uvicorn

    from humline.settings import with_secrets
    from humline.web.app import make_app

    settings = with_secrets(context.settings_with({"web.listen": args.listen}), ("web",))
    app, address = make_app(settings), settings.web.listen
    address.require_free("tcp")
    note(f"The console is at http://{address.local}/ until you press Ctrl-C.")
    uvicorn.run(
        app, host=address.host, port=address.port, log_level="warning", server_header=False, timeout_graceful_shutdown=5
    )
