"""The `ucardio` command. Each module here defines the command of its name."""

import importlib
import pkgutil
import sys
from typing import Annotated, NoReturn

import typer

from ucardio_host.cli.shared.output import complain
from ucardio_host.common.errors import FirmwareError, UserError
from ucardio_host.common.version import VERSION

app = typer.Typer(
    help="Cardiac monitoring on MicroPython boards. Not a medical device.",
    add_completion=False,
    pretty_exceptions_enable=False,
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"ucardio {VERSION}")
        raise typer.Exit


@app.callback()
def _before_any_command(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version)
    ] = False,
) -> None:
    """Its options come before the command's name."""


for entry in pkgutil.iter_modules(__path__):
    if not entry.ispkg:
        app.command()(getattr(importlib.import_module(f"{__name__}.{entry.name}"), entry.name))


def main() -> NoReturn:
    try:
        sys.exit(app(sys.argv[1:] or ["--help"], standalone_mode=False))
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
