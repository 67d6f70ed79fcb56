"""Its results, as the Python API gives them."""

from ucardio_host.analysis.typed import record


@record
class SoundReading:
    end_s: float
    level_db: float | None
    quality: int
    pitch_hz: int | None
    reason: str | None
    systole_ms: int | None
    short_ms: int | None
    right_ms: int | None
    long_ms: int | None
