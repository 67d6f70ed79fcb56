"""The `ucardio` command. Each module here defines the command of its name."""

import importlib
import io
import pkgutil
import sys
from typing import Annotated, NoReturn

import typer

from ucardio_host.cli.shared.output import complain
from ucardio_host.common.errors import FirmwareError, UserError
from ucardio_host.common.version import VERSION

_COMMANDS = [entry.name for entry in pkgutil.iter_modules(__path__) if not entry.ispkg]


def _print_version(asked: bool) -> None:
    if asked:
        print(f"ucardio {VERSION}")
        raise typer.Exit


def _before_any_command(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version)
    ] = False,
) -> None:
    """Its options come before the command's name."""


def _app_of(commands: list[str]) -> typer.Typer:
    app = typer.Typer(
        help="Cardiac monitoring on MicroPython boards. Not a medical device.",
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    app.callback()(_before_any_command)
    for name in commands:
        app.command()(getattr(importlib.import_module(f"{__name__}.{name}"), name))
    return app


def __getattr__(name: str) -> typer.Typer:
    """`app` has every command, so it is made only if it is asked for."""
    if name != "app":
        raise AttributeError(name)
    return _app_of(_COMMANDS)


def main() -> NoReturn:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a redirect on Windows lacks most characters
    arguments = sys.argv[1:] or ["--help"]
    # Only the command that is named is imported, so that it starts soon.
    named = [name for name in _COMMANDS if name == arguments[0].replace("-", "_")]
    app = _app_of(named if named or arguments == ["--version"] else _COMMANDS)
    try:
        sys.exit(app(arguments, standalone_mode=False))
    except UserError as error:
        _fail(str(error), 2)
    except FirmwareError as error:
        _fail(f"the firmware failed: {error}", 1)
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error), 2)
    except typer.Abort:
        sys.exit(130)
    except Exception as error:
        if not hasattr(error, "format_message"):  # typer does not export its usage errors' base
            raise
        _fail(f"{error.format_message()} See --help.", 2)


def _fail(message: str, status: int) -> NoReturn:
    complain(message)
    sys.exit(status)
