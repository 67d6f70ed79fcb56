"""Checks the settings file against a board, and fills in the defaults.

This is plain Python with no imports: the host runs the same file when it builds. A detector's own
settings are checked by its constructor.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    Table = dict[str, Any]

# Each signal's detectors, the lead first.
CHAINS = {
    "ecg": ("ecg", "hrv", "fibrillation", "alternans", "overlap"),
    "chest": ("chest", "hrv", "fibrillation"),
    "heart-sound": ("heart_sound", "hrv"),
    "pulse": ("heart_lung",),
}

# A rule is a tuple of choices with the default first, a list [default, lowest, highest], or the
# default of a text.
_OFF = (False, True)
_RANGE_G = (2, 4, 8, 16)

# Each part's signals, the usual one first, and the rules for its driver's arguments.
PARTS: "dict[str, tuple[tuple[str, ...], Table]]" = {
    "max30003": (("ecg",), {"rate_hz": (256, 128, 512), "gain": (40, 20, 80, 160)}),
    "ads1292r": (("ecg",), {"rate_hz": (250, 125, 500), "gain": (6, 1, 2, 3, 4, 8, 12)}),
    "lsm6dsox": (("chest",), {"rate_hz": (416, 104, 208, 833), "range_g": _RANGE_G}),
    "lsm6ds3trc": (("chest",), {"rate_hz": (416, 104, 208, 833), "range_g": _RANGE_G}),
    "adxl355": (("chest",), {"rate_hz": (250, 125, 500), "range_g": _RANGE_G[:3]}),
    "max30102": (("pulse",), {"rate_hz": (50, 100), "led_ma": [7, 1, 50], "swapped": _OFF}),
    "microphone": (("heart-sound",), {"rate_hz": (8000, 16000, 32000), "pio": _OFF}),
    "adc": (
        ("ecg", "pulse"),
        {"rate_hz": (250, 125, 500), "span_uv": [3000, 500, 60_000], "span_mmhg": [300, 50, 1000]},
    ),
}

_OUTLETS: "Table" = {
    "usb": {"raw": (True, False)},
    "log": {"raw": _OFF, "limit_kb": [512, 8, 1 << 19], "flush_s": [60, 1, 3600], "folder": "log"},
    "bluetooth": {"name": "ucardio"},
}
_SHORTEST_WATCHDOG_MS = 3000  # outlasts the last count of the overlap index


def validate(settings: "Any", board: "Table") -> "Table":
    """The settings with every key present. A mistake raises ValueError, which names the key."""
    _table("the settings", settings, ("sensors", "watchdog_ms") + tuple(_OUTLETS))
    sensors = _table("sensors", settings.get("sensors", {}), PARTS)
    if not sensors:
        raise ValueError("sensors must name at least one of " + _listed(sorted(board["parts"])))
    checked: Table = {"sensors": {part: _sensor(part, sensors[part]) for part in sensors}}
    for name, rules in _OUTLETS.items():
        given = settings.get(name, name == "usb")
        checked[name] = given is not False and _options(name, {} if given is True else given, rules)
    checked["watchdog_ms"] = _value("watchdog_ms", settings.get("watchdog_ms", 0), [0, 0, 60_000])
    if not (checked["usb"] or checked["log"] or checked["bluetooth"]):
        raise ValueError("the results would go nowhere: turn on usb, log or bluetooth")
    if checked["bluetooth"] and not 1 <= len(checked["bluetooth"]["name"].encode()) <= 22:
        raise ValueError("bluetooth.name must have 1 to 22 bytes")
    _check_borrowed_beats(checked["sensors"])
    _check_wiring(checked["sensors"], board)
    _check_features(checked, board)
    return checked


def _sensor(part: str, given: "Any") -> "Table":
    signals, rules = PARTS[part]
    where = "sensors." + part
    given = dict(_table(where, given, ("signal", "detectors", "beats_from") + tuple(rules)))
    signal = _value(where + ".signal", given.pop("signal", signals[0]), signals)
    chain = CHAINS[signal]
    usual: Table = {name: {} for name in chain[:2]}
    detectors = _table(where + ".detectors", given.pop("detectors", usual), chain)
    for name in detectors:
        _table(f"{where}.detectors.{name}", detectors[name], None)
    beats_from = given.pop("beats_from", None)
    sensor = _options(where, given, rules)
    sensor["signal"] = signal
    sensor["detectors"] = {
        name: dict(detectors.get(name, {}))
        for name in chain
        if name == chain[0] or name in detectors
    }
    sensor["beats_from"] = beats_from
    return sensor


def _check_borrowed_beats(sensors: "Table") -> None:
    for part, sensor in sensors.items():
        if (source := sensor["beats_from"]) is None:
            continue
        if sensor["signal"] != "chest" or "fibrillation" not in sensor["detectors"]:
            raise ValueError(f"sensors.{part}.beats_from is for fibrillation on an accelerometer")
        if source not in [name for name in sensors if sensors[name]["signal"] == "ecg"]:
            raise ValueError(f"sensors.{part}.beats_from must name an ECG among the sensors")


def _check_wiring(sensors: "Table", board: "Table") -> None:
    wired = board["parts"]
    claims: Table = {}
    for part in sorted(sensors):
        if part not in wired:
            lack = "I2S" if part == "microphone" else "wiring"
            raise ValueError(
                f"{board['name']} has no {lack} for the {part}: use " + _listed(sorted(wired))
            )
        wiring = wired[part]
        # What each resource is used as. Parts may share one only if they use it alike.
        uses = {f"pin {wiring[role]}": part for role in ("cs", "drdy", "pin") if role in wiring}
        if bus := wiring.get("bus"):
            for role, pin in board["buses"][bus].items():
                if role != "id":
                    uses[f"pin {pin}"] = bus
            # The ADS1292R is read in an interrupt, and in another SPI mode.
            uses["bus " + bus] = part if part == "ads1292r" else bus
            if "address" in wiring:
                uses[f"address {wiring['address']:#x} on {bus}"] = part
        for resource in sorted(uses):
            owner, use = claims.setdefault(resource, (part, uses[resource]))
            if use != uses[resource]:
                raise ValueError(
                    f"{owner} and {part} cannot share {resource} of {board['name']}: "
                    "drop one, or rewire it in a board file of your own"
                )


def _check_features(settings: "Table", board: "Table") -> None:
    name = board["name"]
    if settings["bluetooth"] and not board["bluetooth"]:
        raise ValueError(f"{name} has no bluetooth module: turn bluetooth off")
    if watchdog_ms := settings["watchdog_ms"]:
        if not (longest_ms := board["watchdog_ms"]):
            raise ValueError(f"{name} has no watchdog: set watchdog_ms to 0")
        _value("watchdog_ms", watchdog_ms, [0, _SHORTEST_WATCHDOG_MS, longest_ms])
    # Writing turns interrupts off, and the I2S DMA then runs on into the heap.
    writes_flash = settings["log"] and not settings["log"]["folder"].startswith("/sd")
    if microphone := settings["sensors"].get("microphone"):
        if microphone["pio"] and board["platform"] != "rp2":
            raise ValueError(f"{name} has no PIO: turn sensors.microphone.pio off")
        if writes_flash and board["platform"] == "rp2" and not microphone["pio"]:
            raise ValueError(
                f"{name} cannot write its flash while I2S runs: "
                "turn the log off, or sensors.microphone.pio on"
            )


def _options(where: str, given: "Any", rules: "Table") -> "Table":
    _table(where, given, rules)
    return {
        key: _value(
            f"{where}.{key}", given.get(key, rule if isinstance(rule, str) else rule[0]), rule
        )
        for key, rule in rules.items()
    }


def _value(where: str, value: "Any", rule: "Any") -> "Any":
    if isinstance(rule, str):
        fits, wanted = isinstance(value, str) and value != "", "a text"
    elif isinstance(rule, list):
        fits = type(value) is int and rule[1] <= value <= rule[2]
        wanted = f"a whole number from {rule[1]} to {rule[2]}"
    else:
        fits = type(value) is type(rule[0]) and value in rule
        wanted = "true or false" if isinstance(rule[0], bool) else _listed(sorted(rule))
    if not fits:
        given = f'"{value}"' if isinstance(value, str) else value
        raise ValueError(f"{where} must be {wanted}, not {given}")
    return value


def _table(where: str, given: "Any", keys: "Any") -> "Table":
    if not isinstance(given, dict):
        raise ValueError(f"{where} must be an object, in braces, not {given}")
    for key in given:
        if keys is not None and key not in keys:
            raise ValueError(f"{where} cannot have {key}: use " + _listed(sorted(keys)))
    return given


def _listed(items: "list[Any]") -> str:
    words = [str(item) for item in items]
    return " or ".join([", ".join(words[:-1])] + words[-1:] if len(words) > 1 else words)
