"""Checks of settings, with the firmware's messages."""


class SettingError(ValueError):
    """A detector cannot work with this setting."""


def require(name: str, value: int, low: int, high: int) -> int:
    if not isinstance(value, int) or not low <= value <= high:
        raise SettingError(f"{name} must be a whole number from {low} to {high}, not {value}")
    return value


def choose(name: str, value: str, choices: tuple[str, ...]) -> int:
    if value not in choices:
        raise SettingError(f"{name} must be one of {', '.join(choices)}, not {value}")
    return choices.index(value)
