"""The ECG detector alone, in your own firmware. Here the samples come from a file."""

from array import array

from ucardio.detectors.ecg import Ecg
from ucardio.events import BEAT, INTERVAL_MS, KIND, REASON, TIME_MS

ecg = Ecg(rate_mhz=250_000)  # 250 Hz
block = array("h", [0] * 32)


def print_events() -> None:
    while event := ecg.events.get():
        if event[KIND] != BEAT:
            print("unreadable from", event[TIME_MS], "ms, reason", event[REASON])
        elif event[INTERVAL_MS]:
            print("beat at", event[TIME_MS], "ms:", 60_000 // event[INTERVAL_MS], "bpm")


with open("ecg.bin", "rb") as sensor:
    while length := sensor.readinto(block):
        ecg.feed(block, length // 2)
        print_events()
ecg.flush()
print_events()
