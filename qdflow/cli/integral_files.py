"""The commands that write things for other codes and for newcomers."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import click

from qdflow.base.errors import InputError
from qdflow.cli import flags

_cartesian = click.option("--cartesian", is_flag=True, help="Hermite orbitals (nx, ny) in place of (n, m).")
_shells = click.option("--shells", required=True, metavar="R", help="Oscillator shells.")
_omega = click.option("--omega", default="1", metavar="W", show_default=True, help="Confinement.")


@click.command()
@click.argument("file", default="sweep.toml", type=click.Path(path_type=Path))
def init(file: Path) -> int:
    """Write a commented example sweep to FILE (sweep.toml)."""
    import shlex

    from qdflow.report.tables import printable

    if file.exists():
        raise InputError(f"{file} exists, and is left as it is. Name another file.")
    _write(file, [Path(__file__).with_name("example.toml").read_text()])
    name = shlex.quote(str(file))
    click.echo(printable(f"Wrote {file}. See its cost with `qdflow plan {name}`, then `qdflow run {name}`."))
    return 0


@click.command()
@_shells
@_omega
@_cartesian
@flags.as_json
def basis(cartesian: bool, as_json: bool, **given: Any) -> int:
    """List the single-particle states, with their energies, degeneracies and magic numbers."""
    from qdflow import api
    from qdflow.report import formats
    from qdflow.report.table_layout import Table

    states = api.basis(**given, cartesian=cartesian).states
    columns = {
        name: [f"{2 * state[name]:+g}/2" if name == "spin" else f"{state[name]:g}" for state in states]
        for name in states[0]
    }
    click.echo(formats.as_json(states) if as_json else Table(columns).as_text())
    return 0


@click.command()
@_shells
@_omega
@click.option("--strength", "--lambda", "strength", default="1", show_default=True, help="Coulomb prefactor.")
@click.option("--interaction", default="bare", show_default=True, help="bare, effective or effective-cut.")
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
def integrals(kind: str, cartesian: bool, output: Path, **given: Any) -> int:
    """Export matrix elements.

    coulomb: lines of `p q r s <pq|v|rs>` from zero, in the order of `qdflow basis`. fcidump: in real orbitals,
    cosines and sines unless --cartesian.
    """
    from qdflow.base.limits import MOST_FILE_SHELLS
    from qdflow.integrals.oscillator import rotations, writing
    from qdflow.integrals.oscillator.coulomb import compute_integrals
    from qdflow.methods.spins import spin_obstacle
    from qdflow.methods.vocabulary import DEFAULT_METHOD
    from qdflow.model.point import Point
    from qdflow.report.tables import printable
    from qdflow.sweep.parameters import parse_single

    values = parse_single(given)
    point = Point.of(DEFAULT_METHOD, **{"sz": values["electrons"] % 2 / 2, **values})
    if point.fock_darwin.shells > MOST_FILE_SHELLS:
        raise InputError(
            f"a file may have at most {MOST_FILE_SHELLS} shells: it would take many gigabytes. Lower --shells."
        )
    if kind == "fcidump" and point.basis.interaction != "bare":
        raise InputError(
            "FCIDUMP lists each element once for eight, (ij|kl) = (ji|kl) = ..., and the effective interactions lack "
            "that symmetry even in real orbitals, so a reader would get other elements. Use --format coulomb."
        )
    if reason := spin_obstacle(point):
        raise InputError(f"{reason}.")
    elements = compute_integrals(point.fock_darwin.shells, point.basis.interaction, point.coupling)
    rotation = rotations.to_cartesian(point.fock_darwin.shells) if cartesian else None
    if kind == "fcidump":
        rotation = rotation if cartesian else rotations.to_cos_sin(point.fock_darwin.shells)
        _write(output, writing.fcidump_lines(elements, point.dot.omega, rotation, point.dot.electrons, point.wanted.sz))
    else:
        _write(output, writing.coulomb_lines(elements, point.dot.omega, rotation))
    click.echo(printable(f"Wrote {output}."), err=True)
    return 0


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
