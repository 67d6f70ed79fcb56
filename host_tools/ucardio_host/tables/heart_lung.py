"""The filter ahead of the heart-lung detector's 16 Hz."""

from ucardio_host.tables import Table
from ucardio_ref.detectors.heart_lung_window import LOW_PASS_Q12

TABLE = Table(
    "detectors/heart_lung_tables.py",
    "A Kaiser low-pass from 64 Hz to 16 Hz, times 2**12, with a bias of 2**8.",
    lambda: {"LOW_PASS": ("H", LOW_PASS_Q12 + (1 << 8))},
)
