"""A warm start. A recording begins because there is a heart to record, so less proof will do."""

from ucardio_ref.detectors.ecg_learning import period_ms
from ucardio_ref.detectors.ecg_peaks import Peak

WARM_MS = 6000
CREDIBLE_AT_FIRST = 600


def first_beat(window: list[Peak]) -> tuple[Peak, int] | None:
    """The most prominent peak or else the first, if it is a beat, and the heart's period."""
    prominent = max(window, key=lambda peak: peak.height // 2 * peak.contrast_q4)
    for seed in (prominent, window[0]):
        if period := period_ms(seed, window, CREDIBLE_AT_FIRST):
            return seed, period
    return None
