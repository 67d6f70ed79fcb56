from pathlib import Path
from typing import Annotated

import typer

from ucardio_host import analysis, readers
from ucardio_host.commands import (
    ChannelOption,
    EngineOption,
    JsonOption,
    RateOption,
    SetOption,
    SignalOption,
    print_json,
    print_lines,
)
from ucardio_host.engines import open_engine


def analyze(
    file: Annotated[Path, typer.Argument(help="A recording.")],
    signal: SignalOption = None,
    channel: ChannelOption = None,
    rate: RateOption = None,
    unit: Annotated[str | None, typer.Option(help="The samples' unit.")] = None,
    engine: EngineOption = None,
    assignments: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Run the firmware's detectors on a recording."""
    kind, prepared = analysis.prepare(readers.read(file, rate, unit), signal, channel or ())
    with open_engine(engine) as runner:
        findings = analysis.detect(runner, kind, prepared, assignments or ())
    result = {**analysis.describe(findings), "engine": runner.name}
    if as_json:
        print_json(result)
    else:
        print_lines([*analysis.summarise(findings, result), ("Engine", runner.name)])
