"""The wires from a board to each of its parts, by the names that are printed on both."""

from collections.abc import Iterator
from typing import NamedTuple

from ucardio_host.device.boards import Board, pin_name

_SPI = {"sck": "SCK", "mosi": "SDI or MOSI", "miso": "SDO or MISO", "cs": "CS"}
_I2C = {"sda": "SDA", "scl": "SCL"}
_SIGNALS = {
    "max30003": _SPI | {"fclk": "FCLK, if it has no clock"},
    "ads1292r": _SPI | {"drdy": "DRDY"},
    "adxl355": _SPI,
    "ad8232": {"pin": "OUTPUT", "lo_plus": "LO+", "lo_minus": "LO-"},
    "adc": {"pin": "Output, 0 to 3.3 V"},
    "microphone": {"sck": "SCK", "ws": "WS", "sd": "SD"},
}
_TIED_HIGH = {"ads1292r": ["PWDN", "CLKSEL"], "lsm6dsox": ["CS"], "lsm6ds3trc": ["CS"]}
_TIED_LOW = {"ads1292r": ["START"], "microphone": ["L/R"]}
_ADDRESS_PINS = {"lsm6dsox": "SDO", "lsm6ds3trc": "SDO", "mpu6050": "AD0"}


class Wire(NamedTuple):
    role: str  # "power", "ground", or its key in the board file
    board_pin: str
    part_pin: str


def wires(board: Board, part: str) -> Iterator[Wire]:
    """None for a part that is on the board itself."""
    if part in board["built_in"]:
        return
    wiring = board["parts"][part]
    high, low = ["VCC", *_TIED_HIGH.get(part, ())], ["GND", *_TIED_LOW.get(part, ())]
    if part in _ADDRESS_PINS:
        (high if wiring["address"] & 1 else low).append(_ADDRESS_PINS[part])
    yield Wire("power", pin_name(board, "3V3"), ", ".join(high))
    yield Wire("ground", pin_name(board, "GND"), ", ".join(low))
    pins = board["buses"].get(wiring.get("bus"), {}) | wiring
    for role, name in _SIGNALS.get(part, _I2C).items():
        if role in pins:
            yield Wire(role, pin_name(board, pins[role]), name)
