from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated

import typer

from ucardio_host import analysis, readers
from ucardio_host.analysis.conformance import vectors
from ucardio_host.analysis.conformance.compare import built_in_cases, first_difference
from ucardio_host.analysis.method import Case
from ucardio_host.analysis.settings import plan
from ucardio_host.cli.shared.options import (
    ChannelOption,
    EngineOption,
    RateOption,
    SetOption,
    SignalOption,
)
from ucardio_host.common.errors import UserError
from ucardio_host.engines import open_engine


def conform(
    files: Annotated[
        list[Path] | None, typer.Argument(help="Recordings; by default, built-in synthetic cases.")
    ] = None,
    signal: SignalOption = None,
    channel: ChannelOption = None,
    rate: RateOption = None,
    engine: EngineOption = None,
    assignments: SetOption = None,
    only: Annotated[list[str] | None, typer.Option(help="Check this detector; repeatable.")] = None,
    folder: Annotated[
        Path | None, typer.Option("--export", help="Also write the cases here, as test vectors.")
    ] = None,
) -> None:
    """Compare the firmware with the reference, bit for bit. Exit status 1 on any difference."""
    if engine == "reference" and not folder:
        raise UserError("the reference cannot check itself: use --engine unix, wasm or a port")
    if assignments and not files:
        raise UserError("the built-in cases have their own settings: give --set with a file")

    def recorded_cases() -> Iterator[Case]:
        for file in files or ():
            kind, prepared = analysis.prepare(
                readers.read(file, readers.Options(rate)), signal, channel or ()
            )
            yield Case(
                str(file), prepared.source, plan(kind, prepared, assignments or (), only or ())
            )

    cases: Iterable[Case] = recorded_cases() if files else built_in_cases(only or ())
    if folder:
        cases = list(cases)
        vectors.write(folder, cases)
        print(f"Wrote {len(cases)} test vectors in {folder}")
        if engine == "reference":
            return
    failures = 0
    with open_engine(engine) as runner:
        for case in cases:
            difference = first_difference(runner, case)
            failures += difference is not None
            line = f"DIFFERS  {case.name}: {difference}" if difference else f"equal    {case.name}"
            print(line, flush=True)
    if failures:
        raise typer.Exit(1)
    print(f"Every event and stage on {runner.name} equals the reference's, with the heap locked.")
