"""A detector's input, and the record of its intermediate stages."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ucardio_ref.events import Reason

Ints = NDArray[np.int64]


@dataclass(frozen=True)
class Stretch:
    """Unbroken int16 frames, shaped (n,) or (n, channels), then `lost` missing ones.

    A gap follows if there is a `reason`, even if nothing is known to be lost.
    """

    samples: NDArray[np.int16]
    lost: int = 0
    reason: Reason | None = None


@dataclass(frozen=True)
class Source:
    rate_mhz: int
    stretches: list[Stretch]
    start_ms: int = 0

    @property
    def channels(self) -> int:
        samples = self.stretches[0].samples
        return 1 if samples.ndim == 1 else int(samples.shape[1])

    def timed(self) -> Iterator[tuple[Stretch, int, int]]:
        """Each stretch, with the times of its first frame and of the frame after its last."""
        frames = 0
        for stretch in self.stretches:
            end = frames + len(stretch.samples)
            yield stretch, self._time_ms(frames), self._time_ms(end)
            frames = end + stretch.lost

    def _time_ms(self, frames: int) -> int:
        return self.start_ms + frames * 1_000_000 // self.rate_mhz


class Probe:
    """Collects named stages, if it is enabled."""

    def __init__(self, enabled: bool = True) -> None:
        self._enabled = enabled
        self._parts: dict[str, list[Ints]] = defaultdict(list)

    def record(self, stage: str, values: ArrayLike) -> None:
        if self._enabled and np.size(values):
            self._parts[stage].append(np.asarray(values, dtype=np.int64).ravel())

    def stages(self) -> dict[str, Ints]:
        return {stage: np.concatenate(parts) for stage, parts in self._parts.items()}
