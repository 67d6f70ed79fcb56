"""From a take to what `analyze` works on."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ucardio_host.analysis.method import Findings, methods
from ucardio_host.analysis.settings import defaults
from ucardio_host.common.errors import UserError
from ucardio_host.engines.base import by_family
from ucardio_host.link.takes import Take
from ucardio_host.signals.recording import Channel, Floats, Input, Recording
from ucardio_ref import pipeline
from ucardio_ref.events import BEAT, UNREADABLE, Event, Reason
from ucardio_ref.pipeline import Detectors
from ucardio_ref.settings import SettingError
from ucardio_ref.source import Probe, Source, Stretch


@dataclass(frozen=True)
class StoredEvents(Input):
    """The input of a take that has no samples. Give it to `stored_findings`, not to an engine."""

    events: list[Event] = field(default_factory=list)


def recording_of(name: str, take: Take) -> Recording:
    opening = take.opening
    description = opening.description
    source = Source(description.rate_mhz, _stretches(take), opening.start_ms)
    whole = opening.first_frame == 0 and all(gap[2] != Reason.LOST_FRAMES for gap in take.gaps)
    device = {
        "board": description.board,
        "part": description.part,
        "samples": opening.raw,
        "exact_replay": opening.raw and whole,
    }
    kind = Input if opening.raw else partial(StoredEvents, events=take.events)
    prepared = kind(
        source,
        take.frames / description.rate_hz,
        description.rate_hz,
        description.unit or None,
        description.count_size,
        _known_settings(name, description.detectors),
        extras={"channels": description.channels, "device": device},
    )

    def values(column: int) -> Floats:
        if not opening.raw:
            raise UserError(f"{name} holds events but no samples: leave out --signal and --channel")
        parts: list[Floats] = []
        for stretch in source.stretches:
            samples = stretch.samples.reshape(-1, len(description.channels))[:, column]
            parts += [samples * description.count_size, np.full(stretch.lost, np.nan)]
        return np.concatenate(parts)

    channels = [
        Channel(channel, prepared.unit, description.rate_hz, partial(values, column))
        for column, channel in enumerate(description.channels)
    ]
    return Recording(name, channels, description.signal, prepared)


def _known_settings(name: str, detectors: list[tuple[str, dict[str, object]]]) -> Detectors:
    for detector, settings in detectors:
        known = defaults(detector) if detector in methods() else None
        if known is None or any(type(v) is not type(known.get(k)) for k, v in settings.items()):
            raise UserError(
                f"{name} was made with a {detector} detector, or settings of it, that this "
                "ucardio lacks: use the version that the board was flashed with"
            )
    return dict(detectors)


def _stretches(take: Take) -> list[Stretch]:
    """Each gap stays as the device's detectors were told of it, even if the next adjoins it."""
    counts = take.counts()
    counts = counts[:, 0] if counts.shape[1] == 1 else counts
    if not take.opening.raw:
        return [Stretch(counts[:0], take.frames)]
    stretches = []
    start = missing = 0
    for first, lost, reason in take.gaps:
        stretches.append(Stretch(counts[start : first - missing], lost, reason))
        start = first - missing
        missing += lost
    return [*stretches, Stretch(counts[start:])]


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
            found = [event for event in found if event.kind >> 4 != method.family]
            try:
                found += pipeline.detector(name)(stored.source, beats, Probe(False), **settings)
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
