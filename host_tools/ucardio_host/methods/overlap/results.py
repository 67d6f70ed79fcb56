"""Its keys of the result, and its lines of the summary."""

from typing import Any

from ucardio_host.analysis.method import Findings, Lines, Result, reason_name, scaled
from ucardio_host.engines.settings import defaults
from ucardio_ref.detectors.overlap import OVERLAP_FINAL, OVERLAP_RUNNING, SETTLED_INTERVALS, Count
from ucardio_ref.events import UNKNOWN, Event, Reason


def settings_of(findings: Findings) -> dict[str, Any]:
    return defaults("overlap") | dict(findings.detectors["overlap"])


def _counts(event: Event) -> Result:
    count = Count(*event.values[: len(Count._fields)])
    v, u, w = count.isolated, count.overlapping, count.max_overlap
    return {
        "intervals": count.intervals,
        "isolated": None if count.reason else v,
        "overlapping": None if count.reason else u,
        "max_overlap": None if count.reason else w,
        # The event's own index stops at nine decimals.
        "index": None if count.index_whole == UNKNOWN else 10 * v / (u * w),
        "provisional": bool(count.provisional),
        "resolution_ms": scaled(count.resolution_tenths_ms, 10),
        **({"reason": reason_name(count.reason)} if count.reason else {}),
    }


def describe(findings: Findings) -> Result:
    history = [
        {"end_s": findings.seconds(event.time_ms), **_counts(event)}
        for event in findings.of_kind(OVERLAP_RUNNING)
    ]
    # A device's log can end with no flush.
    counted = findings.of_kind(OVERLAP_RUNNING, OVERLAP_FINAL)
    last = counted[-1] if counted else Event(OVERLAP_FINAL, 0, Count(Reason.TOO_SHORT, 0, 1))
    return {"overlap": _counts(last), "overlap_history": history}


def summarise(result: Result) -> Lines:
    overlap = result["overlap"]
    if "reason" in overlap:
        return [("Overlap index", f"unreadable: {overlap['intervals']} intervals are too few")]
    text = "undefined" if overlap["index"] is None else f"{overlap['index']:.3g}"
    text += " (u {overlapping}, v {isolated}, w {max_overlap}; {intervals} intervals"
    text += " at {resolution_ms} ms)" if overlap["resolution_ms"] else ")"
    text += f", provisional under {SETTLED_INTERVALS}" if overlap["provisional"] else ""
    return [("Overlap index", text.format(**overlap))]
