"""What a result holds of the recording itself, as the Python API gives it."""

from ucardio_host.analysis.typed import record


@record
class StripSpan:
    start_s: float
    end_s: float
    trigger: str


@record
class Restart:
    time_s: float
    cause: str
    detector: str | None = None  # that was reset, while the others ran on
    type: str | None = None  # these three of an exception
    place: str | None = None
    count: int | None = None
    start_time: str | None = None
