"""Joins a package's modules into the one file that the firmware's `bundle` reads."""

from pathlib import PurePosixPath

BUNDLE_FILE = "modules.bin"

_DIGITS = 6  # of each number, so that the index's length does not depend on them


def bundled(modules: dict[str, bytes]) -> bytes:
    """`modules` is by path within the package."""
    folders = {str(folder) for name in modules for folder in PurePosixPath(name).parents} - {"."}
    offsets = dict.fromkeys([*sorted(folders), *modules], 0)
    at = len(_index(offsets))
    for name, data in modules.items():
        offsets[name] = at
        at += len(data)
    return _index(offsets) + b"".join(modules.values())


def _index(offsets: dict[str, int]) -> bytes:
    lines = "\n" + "".join(f"/{name} {at:{_DIGITS}}\n" for name, at in offsets.items())
    return f"{len(lines):{_DIGITS}}\n{lines}".encode()
