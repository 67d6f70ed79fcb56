"""Words for what a device is finding just now."""

import math
from collections.abc import Iterator
from datetime import datetime

from ucardio_host.link.receiver import Receiver, Stream
from ucardio_host.link.runs import describe_fault
from ucardio_ref.detectors.alerts import Alert
from ucardio_ref.detectors.alternans_block import BLOCK, Block
from ucardio_ref.detectors.fibrillation import RHYTHM
from ucardio_ref.detectors.heart_lung import HEART_LUNG, Reading
from ucardio_ref.detectors.heart_sound import SOUND_LEVEL, Level
from ucardio_ref.events import Event

_VERDICT_LASTS_MS = 300_000
_ALERT_NAMES = {int(alert): alert.name.lower() for alert in Alert}


def live_findings(stream: Stream) -> Iterator[str]:
    """The alerts that are raised, then the latest verdict of each method."""
    assert stream.description
    for alert in stream.alerts.values():
        if not alert.kind % 2:
            yield f"ALERT {_alert_name(alert)}"
    if event := _fresh(stream, RHYTHM):
        yield f"fibrillation {_verdict(*event.values[:2])}"
    if event := _fresh(stream, BLOCK):
        block = Block(*event.values[: len(Block._fields)])
        yield f"alternans {_verdict(block.reason, block.present)}"
    if (event := _fresh(stream, HEART_LUNG)) and Reading(*event.values).breath_milli_bpm > 0:
        yield f"{Reading(*event.values).breath_milli_bpm / 1000:.0f} breaths a minute"
    if (event := _fresh(stream, SOUND_LEVEL)) and (level_q4 := _level(event).level_q4) > 0:
        yield f"level {20 * math.log10(level_q4 / 16 * stream.description.count_size):.0f} dB"


def live_quality(stream: Stream) -> int | None:
    """A microphone has one before it has a beat, which guides its placing."""
    if event := _fresh(stream, SOUND_LEVEL):
        return _level(event).quality
    pulse = stream.pulse()
    return pulse.quality if pulse else None


def news(receiver: Receiver) -> Iterator[str]:
    """Each alert and exception, once."""
    while receiver.untold:
        item = receiver.untold.popleft()
        if not isinstance(item, Event):
            yield describe_fault(item)
        elif not (item.kind % 2 and item.values[0] == Alert.BUTTON):
            change = "ended" if item.kind % 2 else "raised"
            yield f"{datetime.now():%H:%M:%S} {_alert_name(item)} alert {change}"


def _fresh(stream: Stream, kind: int) -> Event | None:
    event = stream.results.get(kind)
    return event if event and stream.now_ms - event.time_ms < _VERDICT_LASTS_MS else None


def _level(event: Event) -> Level:
    return Level(*event.values[: len(Level._fields)])


def _alert_name(event: Event) -> str:
    return _ALERT_NAMES.get(event.values[0], "unknown")


def _verdict(reason: int, present: int) -> str:
    return "unreadable" if reason else "present" if present else "absent"
