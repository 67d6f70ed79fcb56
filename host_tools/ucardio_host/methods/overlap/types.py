"""Its results, as the Python API gives them."""

from ucardio_host.analysis.typed import record


@record
class Overlap:
    intervals: int
    isolated: int | None
    overlapping: int | None
    max_overlap: int | None
    index: float | None
    provisional: bool
    resolution_ms: float | None
    reason: str | None = None


@record
class OverlapCount(Overlap):
    end_s: float
