"""An SSD1306 of 128 x 64 on I2C, drawn and sent a page of eight rows at a time."""

from framebuf import MONO_VLSB, FrameBuffer
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from machine import I2C

COLUMNS = const(128)
PAGES = const(8)

_COMMANDS = b"\x00"
_DATA = const(0x40)
_TO_PAGE = const(0xB0)
_OFF = b"\xae"
_SET_UP = (
    b"\x20\x02"  # addressed by pages
    b"\xa8\x3f\xd3\x00\x40\xda\x12"  # 64 rows from the first, wired alternately
    b"\xa1\xc8"  # upright, with the module's pins at the top
    b"\x81\x4f"  # a low contrast, to spare the battery
    b"\xa4\xa6\x8d\x14\xaf"  # show the memory as it is; charge pump on; display on
)


class Ssd1306:
    """Draw on `canvas`, which is one page, then `send` it. A missing display is no fault."""

    def __init__(self, i2c: "I2C", address: int) -> None:
        self._i2c = i2c
        self._address = address
        self._data = bytearray(1 + COLUMNS)
        self._data[0] = _DATA
        self.canvas = FrameBuffer(memoryview(self._data)[1:], COLUMNS, 8, MONO_VLSB)
        self._place = bytearray(_COMMANDS + b"\xb0\x00\x10")  # a page, and its first column
        self._set_up, self._off = _COMMANDS + _SET_UP, _COMMANDS + _OFF
        self._started = False

    def send(self, page: int) -> None:
        self._place[1] = _TO_PAGE | page
        self._started = (
            (self._started or self._write(self._set_up))
            and self._write(self._place)
            and self._write(self._data)
        )

    def close(self) -> None:
        """Dark, as an old reading must not pass for the present."""
        self._write(self._off)

    def _write(self, data: "bytes | bytearray") -> bool:
        try:
            self._i2c.writeto(self._address, data)
        except OSError:
            return False
        return True
