"""Builds a monitor from a board and its checked settings. Nothing here is used afterwards."""

import machine

from ucardio.drivers.base import Driver
from ucardio.link.hub import Link
from ucardio.monitor import Monitor
from ucardio.pacer import room
from ucardio.pipeline import Pipeline, make_detector
from ucardio.sensor import Sensor
from ucardio.settings import CHAINS, PARTS
from ucardio.viper import zeros

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ucardio.link.frames import Outlet
    from ucardio.settings import Table


def assemble(board: "Table", settings: "Table") -> Monitor:
    chosen = settings["sensors"]
    link = _link(board, settings)
    buses: Table = {}
    drivers: dict[str, Driver] = {}
    try:
        for part, wiring in board["parts"].items():
            if part in chosen and "cs" in wiring:  # before any bus stirs
                machine.Pin(wiring["cs"], machine.Pin.OUT, value=1)
        for part in sorted(chosen):
            drivers[part] = _driver(part, chosen[part], board, buses)
        size = max(room(driver.capacity) * len(driver.channels) for driver in drivers.values())
        scratch = zeros("h", size), zeros("h", size)
        sensors = [
            _sensor(part, drivers[part], chosen[part], link, scratch) for part in sorted(chosen)
        ]
    except BaseException:
        for driver in drivers.values():
            driver.close()
        raise
    return Monitor(sensors, link)


def _link(board: "Table", settings: "Table") -> Link:
    sensors = settings["sensors"]
    outlets: list[Outlet] = []
    heart_rate = None
    if usb := settings["usb"]:
        from ucardio.link.usb import Usb

        loud = usb["raw"] and "microphone" in sensors
        outlets.append(Usb(usb["raw"], 8192 if loud else 4096 if len(sensors) > 1 else 2048))
    if log := settings["log"]:
        from ucardio.link.log import FlashLog

        outlets.append(FlashLog(i2s="microphone" in sensors, **log))
    if bluetooth := settings["bluetooth"]:
        from ucardio.link.heart_rate import HeartRateService

        heart_rate = HeartRateService(**bluetooth)
    return Link(board["name"], outlets, heart_rate)


def _driver(part: str, chosen: "Table", board: "Table", buses: "Table") -> Driver:
    """A driver's class has its part's name, and takes its bus, its pins, then its settings."""
    class_name = part[0].upper() + part[1:]
    module = __import__("ucardio.drivers." + part, None, None, [class_name])
    wiring = board["parts"][part]
    pin = machine.Pin
    arguments: list[Any]
    if "pin" in wiring:
        arguments = [machine.ADC(pin(wiring["pin"])), wiring["timer"], chosen["signal"]]
    else:
        if (name := wiring["bus"]) not in buses:
            buses[name] = _bus(name, board, part, chosen["rate_hz"])
        arguments = [buses[name]]
        if "address" in wiring:
            arguments.append(wiring["address"])
        if "cs" in wiring:
            arguments.append(pin(wiring["cs"], pin.OUT, value=1))
        if "drdy" in wiring:
            arguments.append(pin(wiring["drdy"], pin.IN, pin.PULL_UP))
    options = {key: chosen[key] for key in PARTS[part][1]}
    driver: Driver = getattr(module, class_name)(*arguments, **options)
    return driver


def _bus(name: str, board: "Table", part: str, rate_hz: int) -> "Any":
    wiring = board["buses"][name]
    number = wiring["id"]
    pins: Table = {}
    if name.startswith("i2s") or board["platform"] != "pyboard":  # where the id fixes them
        pins = {role: machine.Pin(pin) for role, pin in wiring.items() if role != "id"}
    if name.startswith("i2c"):
        return machine.I2C(number, freq=400_000, **pins)
    if name.startswith("spi"):
        speed_hz, phase = (1_000_000, 1) if part == "ads1292r" else (4_000_000, 0)
        return machine.SPI(number, baudrate=speed_hz, polarity=0, phase=phase, **pins)
    from ucardio.drivers.microphone import buffer_bytes

    i2s = machine.I2S
    room_bytes = buffer_bytes(rate_hz)
    return i2s(number, mode=i2s.RX, bits=16, format=i2s.MONO, rate=rate_hz, ibuf=room_bytes, **pins)


def _sensor(part: str, driver: Driver, chosen: "Table", link: Link, scratch: "Any") -> Sensor:
    rate_mhz = 1000 * driver.rate_hz
    size, fraction = driver.per_count
    millionths = (1_000_000 * size + fraction // 2) // fraction  # of a g or of a mV
    implied = {
        "alternans": {"nanovolts_a_count": millionths},
        "chest": {"axes": len(driver.channels), "micro_g_a_count": millionths},
    }
    chain = [
        (name, dict(chosen["detectors"][name], **implied.get(name, {})))
        for name in CHAINS[chosen["signal"]]
        if name in chosen["detectors"]
    ]
    stream = link.add_stream(
        chosen["signal"], part, rate_mhz, driver.channels, driver.unit, driver.per_count,
        driver.delay_us, chain,
    )  # fmt: skip
    detectors = [make_detector(name, rate_mhz, settings) for name, settings in chain]
    return Sensor(part, driver, stream, Pipeline(detectors, stream.event), *scratch)
