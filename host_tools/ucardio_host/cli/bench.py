from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from ucardio_host import analysis, readers
from ucardio_host.analysis.bench import is_slow, measure
from ucardio_host.analysis.method import methods
from ucardio_host.analysis.settings import assign, plan
from ucardio_host.cli.shared.options import EngineOption, JsonOption, SetOption, SignalOption
from ucardio_host.cli.shared.output import print_json, print_table
from ucardio_host.common.errors import UserError
from ucardio_host.engines import open_engine


def bench(
    file: Annotated[
        Path | None, typer.Argument(help="A recording; by default, the synthetic patient.")
    ] = None,
    only: Annotated[list[str] | None, typer.Option(help="A detector; repeatable.")] = None,
    signal: SignalOption = None,
    assignments: SetOption = None,
    engine: EngineOption = None,
    as_json: JsonOption = False,
) -> None:
    """Measure each detector's time and memory, beside its peers."""
    benches = {name: method.bench for name, method in methods().items() if method.bench}
    if unknown := set(only or ()) - set(benches):
        raise UserError(f"there is no bench of {min(unknown)}: use --only {'|'.join(benches)}")
    if assignments and len(only or ()) != 1:
        raise UserError("--set is for one bench: name its detector with --only")
    recorded = analysis.prepare(readers.read(file), signal) if file else None
    rows = []
    with open_engine(engine) as runner:
        for name in only or benches:
            method = methods()[name]
            case = benches[name](is_slow(runner))
            if recorded:
                kind, prepared = recorded
                if kind.name not in method.signals:
                    continue
                case = replace(case, source=prepared.source, detectors=plan(*recorded, only=[name]))
            case = replace(case, detectors=assign(case.detectors, assignments or ()))
            rows.append(measure(runner, method, case))
    if as_json:
        print_json({"engine": runner.name, "cpu_hz": runner.cpu_hz, "detectors": rows})
        return
    for row in rows:
        row["peers"] = "; ".join(f"{p['name']} takes {p['ratio']:.3g}x" for p in row["peers"])
    print_table(rows)
