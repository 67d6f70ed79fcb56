"""One signal's detectors, run together: a lead, and followers that also take its events."""

from array import array

from ucardio.detectors.base import Detector, SignalDetector
from ucardio.events import MISSING
from ucardio.viper import bind

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


def make_detector(name: str, rate_mhz: int, settings: "dict[str, Any]") -> Detector:
    """Import a detector by name and construct it: "heart_sound" is heart_sound.HeartSound."""
    class_name = "".join(word[0].upper() + word[1:] for word in name.split("_"))
    module = __import__("ucardio.detectors." + name, None, None, [class_name])
    kind: type[Any] = getattr(module, class_name)
    arguments = (rate_mhz,) if issubclass(kind, SignalDetector) else ()
    detector: Detector = kind(*arguments, **settings)
    return detector


class Pipeline:
    """Feeds every detector, and hands each event to `emit` before any queue can fill.

    Each detector's events come in order. How those of different detectors interleave depends on
    the block sizes.
    """

    def __init__(self, detectors: "list[Detector]", emit: "Callable[[array[int]], object]") -> None:
        self.detectors = detectors
        self._lead = lead = detectors[0]
        self._step, self._feed_lead, self._lead_events = lead.step, lead.feed, lead.events
        self._followers = detectors[1:]
        # Those that follow the samples too, and not only the events.
        self._samplers = [d for d in self._followers if type(d).feed is not Detector.feed]
        self._listeners = [d for d in self._followers if d.hears_followers]
        self._emit = emit
        bind(self, "feed _drain")

    def feed(self, samples: "array[int]", count: int, first: int = 0) -> None:
        while count > (step := self._step):
            self.feed(samples, step, first)
            first += step
            count -= step
        self._feed_lead(samples, count, first)
        if self._samplers:
            for follower in self._samplers:
                follower.feed(samples, count, first)
                if follower.events.waiting:
                    self._drain(follower)
        if self._lead_events.waiting:
            self._drain(self._lead)

    def gap(self, lost: int, reason: int = MISSING) -> None:
        for detector in self.detectors:
            detector.gap(lost, reason)
            self._drain(detector)

    def flush(self) -> None:
        for detector in self.detectors:
            detector.flush()
            self._drain(detector)

    def reset(self, start_ms: int = 0) -> None:
        for detector in self.detectors:
            detector.reset(start_ms)

    def _drain(self, detector: Detector) -> None:
        events = detector.events
        while events.waiting and (event := events.get()):
            self._emit(event)
            for follower in self._followers if detector is self._lead else self._listeners:
                if follower is not detector:
                    follower.take(event)
                    if follower.events.waiting:
                        self._drain(follower)
