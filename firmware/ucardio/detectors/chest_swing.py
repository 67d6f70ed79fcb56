"""A beat's peak-to-peak amplitude. It is loaded only if it is chosen."""

from builtins import abs, max, min

from ucardio.detectors.chest_motion import BAND_FRAMES, LARGEST_AMPLITUDE, PAGE, Motion
from ucardio.dsp.arith import isqrt


class Swing(Motion):
    """Measures along the beat's main direction, which joins its two farthest points."""

    def _size(self, end: int) -> int:
        """Each axis counts up to the largest amplitude, so three squares are under 2**30."""
        bands = self.values
        farthest = 0
        for frame in range(PAGE, PAGE + BAND_FRAMES):
            for later in range(1, PAGE + BAND_FRAMES - frame):
                square, at = 0, frame
                while at < end:
                    apart = min(abs(bands[at + later] - bands[at]), LARGEST_AMPLITUDE)
                    square += apart * apart
                    at += BAND_FRAMES
                farthest = max(farthest, square)
        return isqrt(farthest)
