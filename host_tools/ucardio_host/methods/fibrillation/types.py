"""Its results, as the Python API gives them."""

from typing import Literal

from ucardio_host.analysis.typed import record


@record
class RhythmWindow:
    start_s: float
    end_s: float
    verdict: Literal["present", "absent", "unreadable"]
    reason: str | None = None
    intervals: int
    quality: int | None
    variation: float | None
    evidence: float | None
    novelty: float | None
    disorder: float | None
    # The patented rule, where beats have amplitudes
    correlation: float | None
    amplitude_rule: bool | None
    grade: int | None
    covariance: float | None
    rate_correlation: float | None
    rate_covariance: float | None
    short_correlation: float | None
    short_covariance: float | None
    inverse_pairs: int | None
    direct_pairs: int | None
