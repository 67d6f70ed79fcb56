"""The named shapes of the alternans window."""

from ucardio_host.toolchain.tables import Table
from ucardio_ref.dsp.pulses import PULSES

TABLE = Table(
    "dsp/pulses.py",
    "Window shapes, as 17 evenly spaced heights in percent. Kaiser's beta is 5.",
    lambda: {name.upper(): ("H", heights) for name, heights in PULSES.items()},
)
