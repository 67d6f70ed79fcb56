"""Its results, as the Python API gives them."""

from typing import Literal

from ucardio_host.analysis.typed import record


@record
class Waveform:
    first_ms: int
    step_ms: int
    unit: str | None
    values: list[float]


@record
class Block:
    start_s: float
    end_s: float
    verdict: Literal["present", "absent", "unreadable"]
    reason: str | None = None
    ratio: float | None
    threshold: float | None
    amplitude_uv: float | None
    noise_uv: float | None
    peak_ms: int | None
    beats: int
    heart_rate_bpm: float
    mode: str | None
    period_ms: int | None
    waveform: Waveform | None
