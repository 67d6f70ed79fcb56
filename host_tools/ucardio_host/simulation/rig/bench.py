"""The cost of the whole loop, from the sensors' buses to USB, on the emulated Pico."""

import json
import re
from typing import Any

from ucardio_host.common.errors import FirmwareError
from ucardio_host.device import installer
from ucardio_host.device.configuration import SETTINGS_FILE, Configuration
from ucardio_host.device.remote import Device
from ucardio_host.engines.port import connect, talking_to
from ucardio_host.link.receiver import Receiver
from ucardio_host.link.takes import Opening, Take
from ucardio_host.simulation.presets import healthy_patients
from ucardio_host.simulation.rig import MARKER_PIN, running_rig
from ucardio_host.simulation.scenario import Scenario
from ucardio_ref.events import BEAT

_SILENCE_LIMIT_S = 300
_END = re.compile(rb"ucardio bench: (\{.*\})\r\n|(Traceback .*)\x04", re.DOTALL)

# It leaves `run` as it is, and stops it as Ctrl-C would. The heap is measured with automatic
# collection off, so that if nothing is allocated, nothing can have been collected.
_SCRIPT = """
import gc, json, machine
gc.collect()
idle = gc.mem_alloc()
from ucardio.start import load
monitor = load()
marker = machine.Pin({pin}, machine.Pin.OUT)
rounds = {duration_ms} // monitor.period_ms
interrupt = KeyboardInterrupt()
before = after = 0
def count():
    global rounds, before, after
    if not before:
        before = gc.mem_alloc()
        marker(1)
    rounds -= 1
    if rounds < 0:
        marker(0)
        after = gc.mem_alloc()
        raise interrupt
monitor.chores.append(count)
gc.collect()
heap = gc.mem_alloc() - idle
gc.disable()
monitor.warm_up()
try:
    monitor.run()
except KeyboardInterrupt:
    gc.enable()
finally:
    monitor.close()
print("ucardio bench:", json.dumps(dict(heap=heap, allocated=after - before,
    lost={{sensor.part: sensor.lost for sensor in monitor.sensors}})))
"""


def measure(configuration: Configuration, duration_s: float) -> dict[str, Any]:
    scenario = Scenario(configuration, healthy_patients(configuration, duration_s + 10))
    takes: list[Take] = []

    def open_take(opening: Opening) -> Take:
        takes.append(Take(opening))
        return takes[-1]

    receiver = Receiver(open_take)
    script = _SCRIPT.format(
        pin=MARKER_PIN,
        duration_ms=round(1000 * duration_s),
    )
    with running_rig(scenario) as rig, talking_to(rig.port):
        transport = connect(rig.port)
        device = Device(transport)
        installer.carry_out(device, installer.plan(device, "pico", rig.folder / SETTINGS_FILE))
        transport.enter_raw_repl()  # a fresh heap, without running main.py
        transport.exec_raw_no_follow(script)
        figures = _listen(transport.serial, receiver)
        transport.close()
        busy_percent = rig.busy_percent()
    receiver.close()
    return {
        "duration_s": duration_s,
        "cpu_percent": busy_percent,
        "heap_kb": figures["heap"] / 1024,
        "allocated_bytes": figures["allocated"],
        "lost_frames": receiver.lost_frames,
        "sensors": [
            {
                "part": (described := take.opening.description).part,
                "rate_hz": described.rate_hz,
                "detectors": [name for name, _ in described.detectors],
                "samples": take.frames,
                "lost_samples": figures["lost"][described.part],
                "beats": sum(event.kind == BEAT for event in take.events),
            }
            for take in takes
        ],
    }


def _listen(serial: Any, receiver: Receiver) -> dict[str, Any]:
    tail = b""
    while not (end := _END.search(tail)):
        serial.timeout = _SILENCE_LIMIT_S
        if not (data := serial.read(1)):
            raise FirmwareError("the emulated board fell silent")
        serial.timeout = 0.05
        data += serial.read(1 << 16)
        receiver.feed(data)
        tail = tail[-4096:] + data
    if end[2]:
        raise FirmwareError(end[2].decode(errors="replace").replace("\x04", "").strip())
    return dict(json.loads(end[1]))
