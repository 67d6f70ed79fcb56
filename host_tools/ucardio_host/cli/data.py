import os
from pathlib import Path
from typing import Annotated

import typer

from ucardio_host.cli.shared.output import print_lines, print_table, progress_bar


def data(
    name: Annotated[str | None, typer.Argument(help="A data set; without one, list them.")] = None,
    out: Annotated[
        Path | None,
        typer.Option(help="The set goes in DIR/NAME. By default UCARDIO_DATA, or else data."),
    ] = None,
    measured: Annotated[
        bool, typer.Option("--measured", help="Only the records behind the manual's figures.")
    ] = False,
    url: Annotated[
        str | None, typer.Option(envvar="UCARDIO_DATA_URL", help="A mirror of PhysioNet's files.")
    ] = None,
) -> None:
    """Fetch a public database that `evaluate` reads. Run it again to resume."""
    from ucardio_host.analysis.datasets import DATA_SETS, PHYSIONET, fetch

    if name is None:
        print_table([{"name": key, "database": known.title} for key, known in DATA_SETS.items()])
        return
    out = out or Path(os.environ.get("UCARDIO_DATA") or "data")
    folder = out if out.name == name else out / name
    with progress_bar(name) as progress:
        fetched, present = fetch(name, folder, measured, url or PHYSIONET, progress)
    chosen = DATA_SETS[name]
    print_lines(
        [
            ("Folder", f"{folder}: {fetched} files fetched, {present} there already, all checked"),
            ("Cite", f"{chosen.title} ({chosen.authors}), and PhysioNet (Goldberger et al. 2000)"),
            ("Licence", chosen.licence),
        ]
    )
