"""Its results, as the Python API gives them."""

from ucardio_host.analysis.typed import record


@record
class OverlapCount:
    start_s: float | None
    end_s: float
    counted_s: int
    intervals: int
    isolated: int | None
    overlapping: int | None
    max_overlap: int | None
    index: float | None
    provisional: bool
    resolution_ms: float | None
    reason: str | None = None


@record
class Overlap(OverlapCount):
    span: str
    recorded_intervals: int
