"""Work that a round puts off gives the same events."""

import json

from ucardio_host.simulation.patient import ecg, rhythm

# It feeds one pipeline as a library's user would, and one whose time is up after each piece.
PLAY = """
import json
from array import array
from ucardio.detectors.ecg import Ecg
from ucardio.detectors.hrv import Hrv
from ucardio.pipeline import Pipeline
asked = 0
def spent():
    global asked
    asked += 1
    return asked % 2 == 1
results = []
for hurried in (False, True):
    events = []
    pipeline = Pipeline([Ecg(250_000), Hrv(report_s=2)], lambda event: events.append(list(event)))
    if hurried:
        pipeline.hurry(spent)
    block = array("h", bytes(50))
    with open("ecg.bin", "rb") as file:
        for number in range(300):
            file.readinto(block)
            pipeline.feed(block, 25)
            for _ in range(number % 3):
                pipeline.catch_up(True)
            if number in (40, 170):
                pipeline.gap(100)
    pipeline.flush()
    results.append([events, pipeline.detectors[0].events.dropped])
print(json.dumps(results + [asked]))
"""


def test_a_hurried_pipeline_emits_the_same_events(unix, tmp_path):
    ecg.source(rhythm.normal(32, 200), 250).stretches[0].samples.tofile(tmp_path / "ecg.bin")
    plain, hurried, asked = json.loads(unix.execute(PLAY, tmp_path))
    assert len(plain[0]) > 80
    assert asked > 80
    assert hurried == plain
