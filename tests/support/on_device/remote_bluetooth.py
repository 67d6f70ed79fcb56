"""A `bluetooth` module whose calls are carried out by the test, over standard input and output.

Between them it runs the lines of Python that the test sends.
"""

import json
import sys


class BLE:
    handler = None

    def irq(self, handler):
        BLE.handler = handler

    def __getattr__(self, name):
        def call(*arguments, **options):
            plain = [
                list(a) if isinstance(a, (bytes, bytearray, memoryview)) else a for a in arguments
            ]
            print(json.dumps([name, plain, options]))
            answer = json.loads(sys.stdin.readline())
            if answer == "busy":
                raise OSError(12)
            return answer

        return call


def UUID(value):  # noqa: N802
    return value


def serve():
    sys.modules["bluetooth"] = sys.modules[__name__]
    names = {"BLE": BLE}
    while line := sys.stdin.readline():
        exec(json.loads(line), names)
        print("null")
