"""Window shapes, as 17 evenly spaced heights in percent. Kaiser's beta is 5.

Written by `python -m ucardio_host.toolchain.tables`.
"""

from array import array

RECTANGULAR = array("H", [
    100, 100, 100, 100, 100, 100, 100, 100, 100, 100, 100, 100, 100, 100, 100, 100, 100,
])  # fmt: skip

TRIANGULAR = array("H", [
    0, 12, 25, 38, 50, 62, 75, 88, 100, 88, 75, 62, 50, 38, 25, 12, 0,
])  # fmt: skip

HANN = array("H", [
    0, 4, 15, 31, 50, 69, 85, 96, 100, 96, 85, 69, 50, 31, 15, 4, 0,
])  # fmt: skip

HAMMING = array("H", [
    8, 12, 21, 36, 54, 72, 87, 96, 100, 96, 87, 72, 54, 36, 21, 12, 8,
])  # fmt: skip

KAISER = array("H", [
    4, 11, 23, 38, 55, 72, 87, 97, 100, 97, 87, 72, 55, 38, 23, 11, 4,
])  # fmt: skip
