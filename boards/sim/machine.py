"""As much of MicroPython's `machine` as the firmware uses, wired as a board file says."""

import errno
import math

from boards.sim.part import expect
from boards.sim.profiles import Profile, profile_of
from boards.sim.world import Interrupt, World, outside

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_FIRST_DATE = (2021, 1, 1, 4, 0, 0, 0, 0)

world: World
profile: Profile
_board: "dict[str, Any]"
_parts: "dict[str, Any]"
_selected: "list[Any]" = []
fittings: "dict[str, Any]" = {}


def wire(new_world: World, board: "dict[str, Any]", parts: "dict[str, Any]") -> None:
    global world, profile, _board, _parts
    world, profile, _board, _parts = new_world, profile_of(board), board, parts
    world.soft_handlers = profile.soft_handlers


def power_on() -> None:
    """After a cut, the clock and every part have forgotten all."""
    RTC.date = _FIRST_DATE
    _selected.clear()
    for part in _parts.values():
        part.rate_hz = 0.0
        part.power_on()


def platform() -> str:
    return str(_board["platform"])


def unique_id() -> bytes:
    return b"simulate"


def lightsleep(duration_ms: int) -> None:
    world.lightsleep(duration_ms)


def _fitted(key: str, value: object) -> "list[Any]":
    return [model for name, model in fittings.items() if _board["fittings"][name].get(key) == value]


def _wired(key: str, value: object) -> "list[str]":
    return [name for name in _parts if _board["parts"][name].get(key) == value]


def _on_bus(kind: str, number: int, pins: "dict[str, Pin]") -> "list[str]":
    """The parts that a bus with these pins reaches."""
    for name, wiring in _board["buses"].items():
        named = name.startswith(kind) and wiring["id"] == number
        if named and all(wiring[role] == pin.name for role, pin in pins.items()):
            return _wired("bus", name)
    return []


def microphone_on(number: int, pins: "dict[str, Pin]") -> "Any":
    names = _on_bus("i2s", number, pins)
    return _parts[names[0]] if names else None


def top_half(slots: bytes, index: int) -> int:
    return ((slots[4 * index] << 8 | slots[4 * index + 1]) ^ 0x8000) - 0x8000


class RTC:
    """It only holds what it was told, as the firmware reads it just once, at its start."""

    date: "Any" = _FIRST_DATE

    def datetime(self, date: "Any" = None) -> "Any":
        RTC.date = tuple(date or RTC.date)
        return RTC.date


class Pin:
    IN, OUT, PULL_UP, PULL_DOWN, IRQ_FALLING = 0, 1, 1, 2, 4

    def __init__(self, name: object, mode: int = IN, pull: int = 0, value: int = 0) -> None:
        self.name = name
        self._selects = [_parts[part] for part in _wired("cs", name)]
        self._interrupt: Interrupt | None = None
        self._fitted = (_fitted("pin", name) + [None])[0]
        self._leads = [_parts[part] for part in _wired("lo_plus", name) + _wired("lo_minus", name)]

    def init(self, mode: int, pull: int) -> None:
        pass

    def __call__(self, level: "int | None" = None) -> "Any":
        if self._selects:
            return self._select(level)
        if self._leads:
            return self._lead_is_off() if self._leads[0].faults else 0
        if not self._fitted:
            return 0
        return self._fitted.read() if level is None else self._fitted.drive(level)

    @outside
    def _lead_is_off(self) -> "Any":
        return self._leads[0].lead_is_off()

    @outside
    def _select(self, level: int) -> None:
        for part in self._selects:
            if level and part in _selected:
                _selected.remove(part)
                part.deselect()
            elif not level and part not in _selected:
                _selected.append(part)
                part.select()

    def irq(self, handler: "Any", trigger: int = 0, hard: "bool | None" = None) -> None:
        if hard is not None and not profile.pin_takes_hard:
            raise TypeError("extra keyword arguments given")
        if self._interrupt:
            world.interrupts.remove(self._interrupt)
            self._interrupt = None
        for part in _wired("drdy", self.name)[:1]:
            if handler and trigger == Pin.IRQ_FALLING:
                self._interrupt = _on_ready(_parts[part], handler, self)
                world.interrupts.append(self._interrupt)


def _on_ready(part: "Any", handler: "Any", pin: Pin) -> Interrupt:
    return Interrupt(part.next_ready_s, handler, pin, lambda: part.rate_hz)


class PWM:
    def __init__(self, pin: Pin, freq: int, duty_u16: int) -> None:
        for part in _wired("fclk", pin.name):
            expect(32_000 <= freq <= 32_768, "FCLK is 32 kHz")
            _parts[part].clocked = True


class SPI:
    def __init__(
        self, number: int, baudrate: int = 1_000_000, polarity: int = 0, phase: int = 0, **pins: Pin
    ) -> None:
        self._parts = [_parts[name] for name in _on_bus("spi", number, pins)]
        self._speed_hz = baudrate
        self._mode = 2 * polarity + phase

    @outside
    def write(self, data: bytes) -> None:
        self._exchange(bytes(data))

    @outside
    def readinto(self, buffer: bytearray) -> None:
        buffer[:] = self._exchange(bytes(len(buffer)))

    @outside
    def write_readinto(self, data: bytes, buffer: bytearray) -> None:
        if len(data) != len(buffer):
            raise ValueError("buffers must be the same length")
        buffer[:] = self._exchange(bytes(data))

    def _exchange(self, data: bytes) -> bytes:
        reply = b""
        for part in _selected:
            if part in self._parts:
                expect(not reply, "two parts are selected at once")
                reply = part.exchange(data, self._mode, self._speed_hz)
        reply = reply or bytes(len(data))
        world.spend(8 * len(data) / self._speed_hz)
        return reply


class I2C:
    def __init__(self, number: int, freq: int, **pins: Pin) -> None:
        names = _on_bus("i2c", number, pins)
        self._parts = {_board["parts"][name]["address"]: _parts[name] for name in names}
        self._speed_hz = freq
        if "display" in fittings:
            wiring = _board["fittings"]["display"]
            if _board["buses"][wiring["bus"]]["id"] == number:
                self._parts[wiring["address"]] = fittings["display"]

    @outside
    def writeto(self, address: int, data: bytes) -> None:
        self._address(address, False).write(bytes(data))
        world.spend(9 * (1 + len(data)) / self._speed_hz)

    @outside
    def readfrom_mem_into(self, address: int, register: int, buffer: bytearray) -> None:
        self._address(address, False).write(bytes((register,)))
        buffer[:] = self._address(address, True).read(len(buffer))
        world.spend(9 * (3 + len(buffer)) / self._speed_hz)

    def _address(self, address: int, reading: bool) -> "Any":
        part = self._parts.get(address)
        if not (part and address in part.addresses and part.answers()):
            raise OSError(errno.EIO)
        part.address(self._speed_hz, reading)
        return part


class I2S:
    """An input. When it is full, frames are dropped without a sign: on an ESP32 the oldest."""

    RX, MONO = 0, 0

    def __init__(
        self, number: int, mode: int, bits: int, format: int, rate: int, ibuf: int, **pins: Pin
    ) -> None:
        expect(bits == 16, "the model has only 16-bit input")
        self._microphone = microphone_on(number, pins)
        self._rate_hz = rate
        chunk = profile.i2s_frames
        queued = chunk * (max(2, ibuf // (8 * chunk)) - 1)
        self._room = queued if profile.i2s_queued else (ibuf - 1) // 8 // chunk * chunk
        self._slots = b""  # that wait to be read
        self._began_s = world.time_s
        self._clocked = 0
        self._polled = False
        if self._microphone:
            self._microphone.clock(rate)

    def ready(self) -> bool:
        self._polled = True
        return True

    @outside
    def readinto(self, buffer: "Any", length: int) -> int:
        expect(self._polled, "a read would block, as the input was never polled")
        due = math.floor((world.time_s - self._began_s) * self._rate_hz) - self._clocked
        due -= due % profile.i2s_frames
        self._clocked += due
        slots = self._slots + (self._microphone.slots(due) if self._microphone else bytes(4 * due))
        slots = slots[-4 * self._room :] if profile.i2s_queued else slots[: 4 * self._room]
        count = min(len(slots) // 4, length // 2)
        for i in range(count):
            buffer[i] = top_half(slots, i)
        self._slots = slots[4 * count :]
        return 2 * count

    def deinit(self) -> None:
        pass


class ADC:
    def __init__(self, pin: Pin) -> None:
        self._parts = [_parts[name] for name in _wired("pin", pin.name)]

    @outside
    def read_u16(self) -> int:
        return profile.read_u16(self._parts[0].volts() if self._parts else 0)


class Timer:
    PERIODIC = 1

    def __init__(
        self, number: int, period: int, callback: "Any", mode: int = 1, hard: bool = False
    ) -> None:
        if number not in profile.timer_ids:
            raise ValueError("no such timer")
        if hard and profile.timer != "usual":
            raise ValueError("hard Timers are not implemented")
        if profile.timer == "nrf" and type(callback) is not type(unique_id):
            raise ValueError("callback must be a function")
        rate_hz = (1e6 if profile.timer == "nrf" else 1000) / period

        def next_s() -> float:
            return (math.floor(world.time_s * rate_hz + 1e-6) + 1) / rate_hz

        self._interrupt = Interrupt(next_s, callback, self, lambda: rate_hz)
        if profile.timer != "nrf":
            self.start()

    def start(self) -> None:
        world.interrupts.append(self._interrupt)

    def deinit(self) -> None:
        world.interrupts.remove(self._interrupt)


class _Memory:
    """Only the enable bit of an rp2's watchdog is there."""

    def __getitem__(self, address: int) -> int:
        expect(_board["platform"] == "rp2" and address >> 20 == 0x400, "nothing is at this address")
        return int(world.watchdog_due_s is not None) << 30

    def __setitem__(self, address: int, value: int) -> None:
        if not value >> 30 & 1:
            world.watchdog_due_s = None


mem32 = _Memory()


class WDT:
    def __init__(self, timeout: int) -> None:
        self._timeout_s = timeout / 1000
        self.feed()

    @outside
    def feed(self) -> None:
        world.watchdog_due_s = world.time_s + self._timeout_s
