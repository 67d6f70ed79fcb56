"""What is on a board's plain pins: an LED, a buzzer, a button, and the sense of USB's power."""

from array import array

from boards.sim.ssd1306 import Ssd1306
from boards.sim.world import World

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from boards.sim.part import Spans

_MOST_NOTED = 20_000


class Lamp:
    """An LED or a buzzer. It notes when it is switched, for a while."""

    def __init__(self, world: World, inverted: int = 0) -> None:
        self._times_s = array("d", bytes(8 * _MOST_NOTED))  # a list would fragment the heap
        self._noted = 0
        self._world = world
        self._level = inverted

    def drive(self, level: int) -> None:
        if level != self._level and self._noted < _MOST_NOTED:
            self._times_s[self._noted] = self._world.time_s
            self._noted += 1
        self._level = level

    def switched_s(self) -> "list[float]":
        """On first."""
        return list(self._times_s[: self._noted])


class Switch:
    """It reads the other way during its spans, which must be in order."""

    def __init__(self, world: World, level: int, spans: "Spans" = ()) -> None:
        self._world = world
        self._level = level
        self._spans = spans
        self._next = 0

    def read(self) -> int:
        while self._next < len(self._spans) and self._spans[self._next][1] <= self._world.time_s:
            self._next += 1
        thrown = self._next < len(self._spans) and self._spans[self._next][0] <= self._world.time_s
        return self._level ^ thrown


def make_fittings(world: World, board: "dict[str, Any]", scenario: "Any") -> "dict[str, Any]":
    wired = board.get("fittings", {})
    models = {
        "led": Lamp(world, wired.get("led", {}).get("inverted", 0)),
        "buzzer": Lamp(world),
        "button": Switch(world, 1, sorted(scenario["faults"].get("button", ()))),
        "cable": Switch(world, int(scenario["plugged"])),
        "display": Ssd1306(),
    }
    return {name: model for name, model in models.items() if name in wired}
