"""Everything that is noted of calls and refusals: the log, the metrics, the records, the webhook and the trace."""

from contextlib import ExitStack, closing

from ivr import logs
from ivr.messages import CallUpdate, Refusal, Traced
from ivr.records.trace import Trace
from ivr.records.webhook import WebhookSender
from ivr.records.writer import RecordWriter
from ivr.settings import Settings
from ivr.supervisor.monitor import Metrics


class Ledger:
    def __init__(self, settings: Settings, cleanup: ExitStack) -> None:
        self.metrics, self.finished_calls = Metrics(), 0
        self._trace = cleanup.enter_context(closing(Trace(path))) if (path := settings.service.trace_file) else None
        self._webhook = (
            cleanup.enter_context(closing(WebhookSender(settings.webhook))) if settings.webhook.url else None
        )
        self.writer = cleanup.enter_context(closing(RecordWriter(settings)))

    def note(self, message: Refusal | Traced) -> None:
        if isinstance(message, Refusal):
            self.metrics.refusals.labels(message.reason).inc()
            logs.warning("refused", **message._asdict())
        elif self._trace:
            self._trace.write(*message)

    def note_call(self, update: CallUpdate) -> None:
        record = update.record
        self.writer.keep(record, update.hums)
        if not record.ended_by:
            return
        self.finished_calls += 1
        logs.info(
            "call_ended", call_id=record.call_id, outcome=record.outcome, by=record.ended_by, seconds=record.seconds
        )
        self.metrics.calls.labels(record.outcome).inc()
        if record.wait_ms is not None:
            self.metrics.wait.observe(record.wait_ms / 1000)
        if self._webhook and record.hits:
            self._webhook.post(record)
