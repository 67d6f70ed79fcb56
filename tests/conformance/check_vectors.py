"""Checks exported test vectors with the firmware alone, as a port would. It runs on MicroPython."""

import json
import os
from array import array

from ucardio.pipeline import Pipeline, make_detector


def events_of(folder):
    with open(folder + "/case.json") as file:
        case = json.load(file)
    found = []
    detectors = [
        make_detector(d["name"], case["rate_mhz"], d["settings"]) for d in case["detectors"]
    ]
    pipeline = Pipeline(detectors, lambda event: found.append(list(event)))
    pipeline.reset(case["start_ms"])
    with open(folder + "/input.txt") as file:
        for line in file:
            words = line.split()
            if words[0] == "gap":
                pipeline.gap(int(words[1]), int(words[2]))
            else:
                pipeline.feed(array("h", [int(word) for word in words]), 1)
    pipeline.flush()
    return [event for family in range(16) for event in found if event[0] >> 4 == family]


for name in sorted(os.listdir("vectors")):
    with open("vectors/" + name + "/events.txt") as file:
        expected = [[int(word) for word in line.split()] for line in file]
    print(name, len(expected), "equal" if events_of("vectors/" + name) == expected else "differs")
