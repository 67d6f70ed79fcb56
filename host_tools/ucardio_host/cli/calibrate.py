from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from ucardio_host import readers
from ucardio_host.cli.shared.options import JsonOption
from ucardio_host.cli.shared.output import print_json, print_lines
from ucardio_host.common.errors import UserError
from ucardio_host.methods.heart_lung import calibration
from ucardio_host.signals import named
from ucardio_host.signals.recording import Channel, Floats
from ucardio_ref.detectors.heart_lung import PREDICTORS

_MEASURES = {"factor": "factor|h", "variation": "variation"}


def calibrate(
    file: Annotated[
        Path,
        typer.Argument(
            help="A table with a column `factor` or `variation_percent`, from `analyze`, and a "
            "column `svv`, `ppv`, `spv` or `pvi` of reference values in percent."
        ),
    ],
    predictor: Annotated[
        str | None, typer.Option(help="svv, ppv, spv or pvi, if the table has several.")
    ] = None,
    predict_from: Annotated[
        str | None, typer.Option("--from", help="factor or variation, if the table has both.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Fit the heart-lung detector's line to reference measurements, and print its settings."""
    columns = readers.read(file).channels
    predict_from, measure = _column(columns, _MEASURES, predict_from, "--from")
    references = {name: name for name in PREDICTORS[1:]}
    predictor, reference = _column(columns, references, predictor, "--predictor")
    line = calibration.fit(measure, reference, predictor, predict_from)
    if as_json:
        print_json({**asdict(line), "settings": line.settings})
        return
    formula = f"{line.slope:.4g} x {predict_from} {line.offset_percent:+.2f}"
    print_lines(
        [
            ("Line", f"{predictor.upper()} in percent = {formula}"),
            ("Fit", f"{line.pairs} pairs, r {line.r:.3f}, residual {line.residual_percent:.2f}"),
            ("Settings", " ".join(f"--set {key}={value}" for key, value in line.settings.items())),
        ]
    )


def _column(
    columns: list[Channel], patterns: dict[str, str], wanted: str | None, option: str
) -> tuple[str, Floats]:
    if wanted and wanted.lower() not in patterns:
        raise UserError(f"{option} must be one of {', '.join(patterns)}, not {wanted}")
    names = [wanted.lower()] if wanted else list(patterns)
    found = [(name, c) for name in names for c in columns if named(c, patterns[name])]
    if not found:
        raise UserError(f"no column is called {' or '.join(names)}: name one so in the first row")
    if len(found) > 1:
        remedy = f"choose with {option}" if found[0][0] != found[-1][0] else "keep only one"
        raise UserError(f"the columns {', '.join(c.name for _, c in found)} all fit: {remedy}")
    ((name, column),) = found
    return name, (column.read_rows or column.read)()
