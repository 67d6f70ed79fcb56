"""The sine of the FFT and of projections."""

from ucardio_host.toolchain.tables import Table
from ucardio_ref.dsp.sine import SINE_Q14, STEPS

TABLE = Table(
    "dsp/sine.py",
    "Half a turn of a sine in 512 steps, times 2**14.",
    lambda: {"SINE": ("H", SINE_Q14[: STEPS // 2])},
)
