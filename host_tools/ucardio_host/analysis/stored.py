"""Findings from a device's own events, where it kept no samples."""

from ucardio_host.analysis.method import Findings, methods
from ucardio_host.common.errors import UserError
from ucardio_host.engines.base import by_family
from ucardio_host.readers.takes import StoredEvents
from ucardio_ref import pipeline
from ucardio_ref.detectors.alerts import ALERT_KINDS
from ucardio_ref.events import BEAT, UNREADABLE, Event, Reason
from ucardio_ref.pipeline import Detectors
from ucardio_ref.settings import SettingError
from ucardio_ref.source import Probe


def stored_findings(signal: str, stored: StoredEvents, detectors: Detectors) -> Findings:
    """The device's own events. Those that follow from the beats alone are worked out afresh.

    So they take new settings, cover just this take, and have totals even after a power cut.
    """
    events = [event for event in stored.events if event.time_ms >= stored.source.start_ms]
    beats = _with_losses_marked([event for event in events if event.kind in (BEAT, UNREADABLE)])
    found = beats + [event for event in events if event.kind > UNREADABLE]
    kept = {}
    for name, settings in detectors.items():
        method = methods()[name]
        if "rr" in method.signals:
            own = (
                ALERT_KINDS[:-2]
                if name == "alerts"
                else range(16 * method.family, 16 * method.family + 16)
            )
            found = [event for event in found if event.kind not in own]
            try:
                heard = list(found) if pipeline.follows(name) else beats
                found += pipeline.detector(name)(stored.source, heard, Probe(False), **settings)
            except SettingError as error:
                raise UserError(str(error)) from error
        elif name not in stored.settings:
            continue
        elif settings != {**method.implied(stored), **stored.settings[name]}:
            raise UserError(f"there are no samples to run {name} on again: leave out its --set")
        kept[name] = settings
    padded = [Event(words[0], words[1], words[2:]) for words in map(Event.words, found)]
    return Findings(signal, stored, kept, by_family(padded))


def _with_losses_marked(marks: list[Event]) -> list[Event]:
    """A beat's interval shows whether the beat before it arrived. If not, that is a gap."""
    marked: list[Event] = []
    last_ms = None
    for mark in marks:
        if mark.kind == BEAT:
            interval_ms, *rest = mark.values
            if interval_ms and mark.time_ms - interval_ms != last_ms:
                mark = mark._replace(values=(0, *rest))
                if last_ms is not None and marked[-1].kind == BEAT:
                    marked.append(Event(UNREADABLE, last_ms, (Reason.LOST_FRAMES,)))
            last_ms = mark.time_ms
        marked.append(mark)
    return marked
