"""A Kaiser low-pass from 64 Hz to 16 Hz, times 2**12, with a bias of 2**8.

Written by `python -m ucardio_host.tables`.
"""

from array import array

LOW_PASS = array("H", (
    251, 243, 242, 256, 285, 312, 308, 256, 167, 93, 104, 256, 543, 889, 1172, 1281, 1172, 889, 543,
    256, 104, 93, 167, 256, 308, 312, 285, 256, 242, 243, 251,
))  # fmt: skip
