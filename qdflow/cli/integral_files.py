"""The commands that write things for other codes and for newcomers."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import click

from qdflow.base.errors import InputError
from qdflow.cli import flags

_cartesian = click.option("--cartesian", is_flag=True, help="Hermite orbitals (nx, ny) in place of (n, m).")


@click.command()
@click.argument("file", default="sweep.toml", type=click.Path(path_type=Path))
def init(file: Path) -> None:
    """Write a commented example sweep to FILE (sweep.toml)."""
    import shlex

    from qdflow.report.tables.text import printable

    if file.exists():
        raise InputError(f"{file} exists, and is left as it is. Name another file.")
    _write(file, [Path(__file__).with_name("example.toml").read_text()])
    name = shlex.quote(str(file))
    click.echo(printable(f"Wrote {file}. See its cost with `qdflow plan {name}`, then `qdflow run {name}`."))


@click.command()
@flags.of_the_well
@_cartesian
@flags.as_json
def basis(cartesian: bool, as_json: bool, **given: Any) -> None:
    """List the states of one electron, in --shells or --basis-size orbitals.

    With only --shells and --omega, each spin has a line, with its degeneracy and magic number. Otherwise each of the
    well's orbitals has one, with its symmetry and the gap to the next.
    """
    from qdflow.api.basis import basis as find_basis
    from qdflow.model.orbitals.well_basis import WellBasis
    from qdflow.report.export import formats
    from qdflow.report.tables import levels

    found = find_basis(**given, cartesian=cartesian)
    if as_json:
        click.echo(formats.as_json(found.levels if isinstance(found, WellBasis) else found.states))
    else:
        table = levels.tabulate_levels(found) if isinstance(found, WellBasis) else levels.tabulate_states(found)
        click.echo(table.as_text())


@click.command()
@flags.of_the_integrals
@click.option(
    "--format",
    "kind",
    type=click.Choice(["coulomb", "fcidump"], case_sensitive=False),
    default="coulomb",
    show_default=True,
)
@_cartesian
@click.option("--electrons", default="2", show_default=True, help="For an FCIDUMP's header.")
@click.option("--sz", help="For an FCIDUMP's header.  [default: the lowest]")
@click.option("--output", required=True, type=click.Path(dir_okay=False, path_type=Path), help="The file to write.")
def integrals(kind: str, cartesian: bool, output: Path, **given: object) -> None:
    """Export matrix elements.

    coulomb: lines of `p q r s <pq|v|rs>` from zero, in the order of `qdflow basis`. fcidump: in real orbitals,
    which in a circular dot are cosines and sines unless --cartesian.
    """
    from qdflow.api.integral_export import integral_lines
    from qdflow.report.tables.text import printable

    _write(output, integral_lines(given, kind == "fcidump", cartesian))
    click.echo(printable(f"Wrote {output}."), err=True)


def _write(path: Path, lines: Iterable[str]) -> None:
    """Whole or not at all, unless it is a device such as /dev/stdout."""
    from qdflow.store.files import unique, writing

    pending = (
        path if (path.exists() and not path.is_file()) or path.is_symlink() else path.with_name(unique(f".{path.name}"))
    )
    with writing(path):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with pending.open("w") as file:
                file.writelines(lines)
            if pending != path:
                pending.replace(path)
        finally:
            if pending != path:
                pending.unlink(missing_ok=True)
