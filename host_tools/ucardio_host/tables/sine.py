"""The sine of the FFT and of projections."""

from ucardio_host.tables import Table
from ucardio_ref.dsp.sine import SINE_Q14

TABLE = Table(
    "dsp/sine.py",
    "One turn of a sine in 1024 steps, times 2**14, with a bias of 2**14.",
    lambda: {"SINE": ("H", SINE_Q14 + (1 << 14))},
)
