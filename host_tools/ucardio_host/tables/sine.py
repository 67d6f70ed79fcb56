"""The sine of the FFT and of projections."""

import numpy as np

from ucardio_host.tables import Table, bytes_literal
from ucardio_ref.dsp.sine import SINE_Q14, STEPS


def _code() -> str:
    rises = bytes_literal(np.diff(SINE_Q14[: STEPS // 4 + 1]))
    return f"""from ucardio.viper import zeros

_RISES = {rises}

SINE = zeros("H", 512)
for i in range(256):
    SINE[i + 1] = SINE[511 - i] = SINE[i] + _RISES[i]
"""


TABLE = Table("dsp/sine.py", "Half a turn of a sine in 512 steps, times 2**14.", _code)
