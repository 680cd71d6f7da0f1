"""Ask the running service how it is. The exit status is 0 only if all is well."""

from argparse import Namespace

from humline.context import Context
from humline.output import counted


def run(context: Context, _: Namespace) -> int:
    from ivr.supervisor.status import ask_health

    health = ask_health(context.settings.data, context.settings.monitor.listen)
    lines = [f"Status: {health['status']}"]
    if "listen" in health:
        lines += [
            f"Listening on {health['listen']} for {health['uptime_seconds']:,} s",
            f"Finished: {counted(health['calls'], 'call')}",
            f"Lines: {health['busy']} busy, {health['lines_ready']} of {health['lines']} in service",
            *[f"Registered: {'yes' if health['registered'] else 'no'}"] * (health["registered"] is not None),
            *["Call records cannot be written, and are held in memory; is the disk full?"]
            * (not health["records_writable"]),
        ]
    context.report(health, *lines)
    return bool(health["status"] != "ok")
