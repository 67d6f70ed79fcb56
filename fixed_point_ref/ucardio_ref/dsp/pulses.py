"""Window shapes, as 17 evenly spaced heights in percent."""

import numpy as np

from ucardio_ref.source import Ints

_SHAPES = {
    "rectangular": np.ones(17),
    "triangular": np.bartlett(17),
    "hann": np.hanning(17),
    "hamming": np.hamming(17),
    "kaiser": np.kaiser(17, 5),
}
PULSES: dict[str, Ints] = {
    name: np.rint(100 * shape).astype(np.int64) for name, shape in _SHAPES.items()
}
