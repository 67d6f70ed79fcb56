"""Hands one sensor's beats to another's detector."""

from ucardio.events import AMPLITUDE, BEAT, INTERVAL_MS, KIND, MOVEMENT, REASON, UNREADABLE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ucardio.settings import Table


def with_sharing(emit: "Any", part: str, chosen: "Table", detectors: "Table") -> "Any":
    """This part's `emit`, which now also serves the other sensors that use its beats."""
    for other in chosen:
        if chosen[other]["beats_from"] == part:
            lead = detectors[other][0]
            take = lead.take
            if chosen[other]["signal"] == "pulse":
                given = chosen[other]["detectors"]["heart_lung"]
                take = _supplying_rate(lead, given.get("breath_milli_bpm", 0))
            emit = _sharing_beats(emit, take)
        elif chosen[other]["signal"] == "pulse" and chosen[part]["signal"] == "chest":
            emit = _sharing_beats(emit, _telling_movement(detectors[other][0]))
    return emit


def _sharing_beats(emit: "Any", take: "Any") -> "Any":
    """An `emit` that also hands an ECG's beats to another sensor's lead."""

    def share(event: "Any") -> None:
        emit(event)
        if event[KIND] <= UNREADABLE:
            take(event)

    return share


def _telling_movement(heart_lung: "Any") -> "Any":
    """A `take` for an accelerometer's events. In movement a supplied beat has no amplitude."""

    def take(event: "Any") -> None:
        is_beat = event[KIND] == BEAT
        heart_lung.moving = not event[AMPLITUDE] if is_beat else event[REASON] == MOVEMENT

    return take


def _supplying_rate(heart_lung: "Any", breath_milli_bpm: int) -> "Any":
    """A `take` that tells it the mean rate of about 32 beats; in a gap, to find its own."""
    mean_q5 = 0

    def take(event: "Any") -> None:
        nonlocal mean_q5
        if event[KIND] != BEAT:
            mean_q5 = 0
        elif interval_ms := event[INTERVAL_MS]:
            mean_q5 += interval_ms - (mean_q5 >> 5) if mean_q5 else interval_ms << 5
        heart_lung.supply(960_000_000 // (mean_q5 >> 1) if mean_q5 else 0, breath_milli_bpm)

    return take
