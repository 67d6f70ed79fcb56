"""Its results, as the Python API gives them."""

from typing import Literal

from ucardio_host.analysis.typed import record


@record
class HeartLungWindow:
    start_s: float
    end_s: float
    verdict: Literal["measured", "unreadable"]
    reason: str | None
    heart_rate_bpm: float | None
    breath_rate_bpm: float | None
    factor: float | None
    ppv_percent: float | None
    variation_percent: float | None
    cardiac_amplitude: float | None
    breathing_amplitude: float | None
    side_band_amplitude: float | None
    cautions: list[str]
    predictor: str | None = None
    predictor_percent: float | None = None
