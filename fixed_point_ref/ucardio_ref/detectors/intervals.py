"""Beats from a list of intervals in milliseconds."""

from ucardio_ref.detectors.beats import LONGEST_INTERVAL_MS, Found, Lost, report
from ucardio_ref.events import Event, Reason
from ucardio_ref.source import Probe, Source

QUALITY = 100  # a list gives no ground for doubt


def detect(source: Source, probe: Probe) -> list[Event]:
    marks: list[Found | Lost] = []
    now = source.start_ms
    for stretch in source.stretches:
        if len(stretch.samples):
            marks.append(Found(now, 0, QUALITY))
        for interval in stretch.samples.tolist():
            if not 0 < interval <= LONGEST_INTERVAL_MS:
                marks.append(Lost(now, Reason.MISSING))
            if interval > 0:
                now += interval
                marks.append(Found(now, 0, QUALITY))
        if stretch.reason:
            marks.append(Lost(now, stretch.reason))
            now += stretch.lost
    return report(marks)
