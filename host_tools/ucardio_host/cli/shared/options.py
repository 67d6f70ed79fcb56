"""Options that several commands take."""

from collections.abc import Iterable
from typing import Annotated

import typer

from ucardio_host.common.errors import UserError

EngineOption = Annotated[
    str | None,
    typer.Option("--engine", help="unix (the default), wasm, reference, emulator, or a port."),
]


SignalOption = Annotated[
    str | None,
    typer.Option(
        "--signal", help="ecg, heart-sound, chest, pulse, rr or eit, unless the file says."
    ),
]


ChannelOption = Annotated[
    list[str] | None, typer.Option("--channel", help="A channel's name or number; repeatable.")
]


RateOption = Annotated[
    float | None, typer.Option("--rate", help="Sample rate in Hz, in place of the file's own.")
]


SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="A detector's setting; repeatable."),
]


JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def settings_in(assignments: Iterable[str]) -> dict[str, object]:
    """What `--set` was given, as the API takes it."""
    settings: dict[str, object] = {}
    for assignment in assignments:
        name, equals, value = assignment.partition("=")
        if not equals:
            raise UserError(f"--set needs NAME=VALUE, not {assignment}")
        settings.pop(name, None)  # the last one given is applied last
        settings[name] = value
    return settings
