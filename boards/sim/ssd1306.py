"""The SSD1306 on a module of 128 x 64, addressed by pages."""

from boards.sim.part import expect

_COLUMNS = 128
_PAGES = 8
_ONE_ARGUMENT = (0x20, 0x81, 0x8D, 0xA8, 0xD3, 0xD5, 0xD9, 0xDA, 0xDB)
_SWITCHES = (0xA0, 0xA4, 0xA6, 0xAE)  # the lowest bit turns each on


class Ssd1306:
    addresses = (0x3C, 0x3D)

    def __init__(self) -> None:
        self.memory = bytearray(_COLUMNS * _PAGES)
        self.settings = {0x20: 2, 0x8D: 0x10, 0xA0: 0, 0xAE: 0, 0xC0: 0}
        self._page = self._column = self._awaited = 0
        self._control: int | None = None

    def picture(self) -> bytes:
        """What it shows, a page after another. The module is wired so that it must mirror both."""
        if not (self.settings[0xAE] and self.settings[0x8D] & 4):
            return bytes(len(self.memory))
        expect(self.settings[0xA0] and self.settings[0xC0], "the picture is mirrored")
        return bytes(self.memory)

    def answers(self) -> bool:
        return True

    def address(self, speed_hz: float, reading: bool) -> None:
        expect(speed_hz <= 400_000 and not reading, "it takes only writes, at up to 400 kHz")
        self._control = None

    def write(self, data: bytes) -> None:
        if self._control is None:
            self._control, data = data[0], data[1:]
            expect(self._control in (0, 0x40), "the model takes only streams of commands or data")
        if not self._control:
            for byte in data:
                self._obey(byte)
            return
        expect(self.settings[0x20] == 2, "the model is addressed only by pages")
        expect(self._column + len(data) <= _COLUMNS, "the data run over the page")
        at = _COLUMNS * self._page + self._column
        self.memory[at : at + len(data)] = data
        self._column = (self._column + len(data)) % _COLUMNS

    def _obey(self, byte: int) -> None:
        if self._awaited:
            self.settings[self._awaited], self._awaited = byte, 0
        elif byte in _ONE_ARGUMENT:
            self._awaited = byte
        elif byte & 0xFE in _SWITCHES:
            self.settings[byte & 0xFE] = byte & 1
        elif byte in (0xC0, 0xC8):
            self.settings[0xC0] = byte & 8
        elif byte & 0xF8 == 0xB0:
            self._page = byte & 7
        elif byte < 0x10:
            self._column = self._column & 0xF0 | byte
        elif byte < 0x18:
            self._column = self._column & 0x0F | (byte & 7) << 4
        else:
            expect(byte == 0x40, "the model lacks this command")
