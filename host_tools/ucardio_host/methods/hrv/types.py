"""Its results, as the Python API gives them."""

from ucardio_host.analysis.typed import record


@record
class Hrv:
    heart_rate_bpm: float | None
    sdnn_ms: float | None
    rmssd_ms: float | None
    sdsd_ms: float | None
    nn50: int | None
    pnn50: float | None
    nn20: int | None
    pnn20: float | None
    normal_intervals: int


@record
class HrvWindow(Hrv):
    end_s: float
