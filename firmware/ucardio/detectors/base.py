"""The shape that every detector has."""

from array import array

from ucardio.clock import SampleClock
from ucardio.dsp.resample import Resampler
from ucardio.events import MISSING, EventQueue

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Protocol

    class Probe(Protocol):
        """Watches intermediate stages, for comparison with the reference."""

        def block(self, stage: str, ring: array[int], start: int, count: int) -> None: ...
        def value(self, stage: str, value: int) -> None: ...


def require(name: str, value: int, low: int, high: int) -> int:
    """`value` if it is a whole number in range; otherwise an error that names the setting."""
    if not isinstance(value, (int, bool)) or not low <= value <= high:
        raise ValueError(f"{name} must be a whole number from {low} to {high}, not {value}")
    return value


def choose(name: str, value: str, choices: "tuple[str, ...]") -> int:
    """The index of `value` among `choices`; otherwise an error that names the setting."""
    if value not in choices:
        listed = ", ".join(choices)
        raise ValueError(f"{name} must be one of {listed}, not {value}")
    return choices.index(value)


class Detector:
    """Samples or beats in, `events` out. Only the constructor allocates.

    A subclass overrides what it uses, and its constructor ends with `self.reset()`.
    """

    def __init__(self, queue_length: int) -> None:
        self.events = EventQueue(queue_length)
        self.probe: Probe | None = None
        self.step = queue_length // 2  # frames that one `feed` takes with no risk to the queue

    def feed(self, samples: "array[int]", count: int, first: int = 0) -> None:
        """Take `count` frames of interleaved int16 samples, from frame `first`."""

    def take(self, event: "array[int]") -> None:
        """Take an event from the detector that finds the beats."""

    def gap(self, lost: int, reason: int = MISSING) -> None:
        """Note that `lost` frames (up to 2**29) are missing here."""

    def flush(self) -> None:
        """The recording ends here: report all that is pending."""

    def reset(self, start_ms: int = 0) -> None:
        """Forget everything. The next frame has the time `start_ms`."""
        self.events.clear()


class SignalDetector(Detector):
    """A detector that works on samples at its own fixed rate.

    Its input is a series of unbroken stretches. A subclass sees each as `_begin`, any number of
    `_process`, and `_end`.
    """

    def __init__(
        self, rate_mhz: int, internal_hz: int, chunk: int, queue_length: int, channels: int = 1
    ) -> None:
        super().__init__(queue_length)
        self._clock = SampleClock(rate_mhz)
        self._resampler = Resampler(rate_mhz, internal_hz, chunk, channels)
        self._channels = channels
        self._in_stretch = False
        self.step = self._resampler.step

    def feed(self, samples: "array[int]", count: int, first: int = 0) -> None:
        if count < 0 or first < 0 or (first + count) * self._channels > len(samples):
            raise ValueError("count exceeds the buffer")  # viper would read past its end
        resampler = self._resampler
        while count:
            if not self._in_stretch:
                self._in_stretch = True
                resampler.restart()
                self._begin(self._clock.now_ms())
            step = count if count < self.step else self.step
            made = resampler.process(samples, step, first)
            self._clock.advance(step)
            if made:
                if self.probe:
                    self.probe.block("resampled", resampler.output, 0, made * self._channels)
                self._process(resampler.output, made)
            first += step
            count -= step

    def gap(self, lost: int, reason: int = MISSING) -> None:
        self._close_stretch()
        self._lose(self._clock.now_ms(), reason)
        self._clock.advance(lost)

    def flush(self) -> None:
        self._close_stretch()

    def reset(self, start_ms: int = 0) -> None:
        super().reset(start_ms)
        self._clock.reset(start_ms)
        self._in_stretch = False

    def _close_stretch(self) -> None:
        if self._in_stretch:
            self._in_stretch = False
            self._end()

    def _begin(self, time_ms: int) -> None:
        """A stretch begins, and its first internal sample has this time."""

    def _process(self, samples: "array[int]", count: int) -> None:
        """Take 1 to `chunk` frames at the internal rate."""

    def _end(self) -> None:
        """The stretch ends."""

    def _lose(self, time_ms: int, reason: int) -> None:
        """A gap begins."""
