"""The functions that `import qdflow` offers."""

import os
from collections.abc import Callable
from inspect import cleandoc
from pathlib import Path
from textwrap import wrap
from typing import Any, TypeVar

from qdflow.base.resources import parse_bytes
from qdflow.methods.vocabulary import PARAMETERS, describe
from qdflow.model.orbitals.single_particle import SingleParticleBasis
from qdflow.model.orbitals.well_basis import WellBasis
from qdflow.report.point.result import PointResult
from qdflow.report.results import Results, results_of
from qdflow.store.catalogue import Catalogue

__all__ = ["PointResult", "Results", "basis", "open", "run"]

Function = TypeVar("Function", bound=Callable[..., Any])


def _naming_parameters(function: Function) -> Function:
    """Lists the declared parameters in a docstring, after its own arguments."""
    lines = ["Other Parameters:"]
    for name, parameter in PARAMETERS.items():
        default = {"": "", "required": " Required."}.get(parameter.default_text, f" Default: {parameter.default_text}.")
        lines += wrap(f"{name}: {describe(parameter)}{default}", 110, initial_indent=" " * 4, subsequent_indent=" " * 8)
    function.__doc__ = cleandoc(function.__doc__ or "").replace("Returns:", "\n".join([*lines, "", "Returns:"]))
    return function


@_naming_parameters
def run(
    sweep: str | os.PathLike[str] | None = None,
    *,
    store: str | os.PathLike[str] | None = None,
    client: Any = None,
    cluster: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    chunks: int | None = None,
    memory: str | int | None = None,
    checkpoint_every: float | None = None,
    **parameters: Any,
) -> Results:
    """Compute a sweep, and keep its results in a store.

    A point is one calculation, and a sweep is a set of points. Points that the store has finished are not computed
    again, and unfinished ones continue from their checkpoints. A point that fails raises nothing: its row says why.

    Args:
        sweep: The path of a sweep file. Without one, `parameters` describe the whole sweep.
        store: The folder for the results. By default it is the sweep file's name with `.zarr`, or `qdflow.zarr`.
        client: A `distributed.Client` whose workers do the work. They need qdflow, and must see the store at the
            same path. Without a client or a cluster, qdflow starts workers on this machine.
        cluster: The name or path of a profile, which describes a SLURM site or this machine.
        workers: The number of local worker processes, of one thread each. By default one worker has a thread for
            every core. With `workers`, a script needs the usual `if __name__ == "__main__":` guard.
        chunks: Forces every FCI iteration to be cut into this many tasks. By default qdflow chooses.
        memory: The local memory to plan for, in bytes or like `"8GB"`. By default it is 85% of what is allowed.
        checkpoint_every: The seconds between checkpoints. By default 30, or more if writing one is slow.
        **parameters: What to compute. Each is one value, a list, or a range like `"3..6"`, and every combination of
            them is a point. They replace the values of the sweep file.

    Returns:
        The `Results` of this sweep's points, without any others that the store has.

    Raises:
        InputError: If the request cannot be carried out. Nothing has then been computed.
        StoreError: If the store cannot be read or written.
        ClusterError: If the workers or SLURM do not do what the run needs.

    Example:
        >>> import qdflow
        >>> results = qdflow.run(method=["hf", "fci"], electrons=2, shells=3, omega=1.0)
        >>> for row in results:
        ...     print(row["method"], round(row["energy"], 6))
        hf 3.162691
        fci 3.038605
    """
    from qdflow.sweep.execute import execute
    from qdflow.sweep.observer import Observer
    from qdflow.sweep.options import Options
    from qdflow.sweep.reading.request import default_store, read_request

    file = None if sweep is None else Path(sweep).expanduser()
    request = read_request(file, parameters)
    memory = None if memory is None else parse_bytes(memory)
    profile = None if cluster is None else str(cluster)
    options = Options(workers, chunks, memory, checkpoint_every, profile)
    root = default_store(file) if store is None else Path(store).expanduser()
    catalogue = execute(request, root, options, options.site(client), Observer())
    return results_of(catalogue, [point.key for point in request.points])


def open(store: str | os.PathLike[str]) -> Results:
    """Read the results in a store. This is allowed also while a run is writing to it.

    Args:
        store: The folder that a run wrote to.

    Returns:
        The `Results` of every point in the store, as they stand now. Open it again to see later ones.

    Raises:
        InputError: If there is no store at that path, or if a newer qdflow wrote it in another format.

    Example:
        >>> import qdflow
        >>> _ = qdflow.run(electrons=2, shells=[2, 3], store="pair.zarr")
        >>> [row["shells"] for row in qdflow.open("pair.zarr")]
        [2, 3]
    """
    catalogue = Catalogue.read(Path(store).expanduser().absolute())
    catalogue.warn_of_damage()
    return results_of(catalogue)


def basis(
    shells: int | None = None, omega: float | None = None, *, cartesian: bool = False, **parameters: Any
) -> SingleParticleBasis | WellBasis:
    """Describe the single-particle basis: the lowest states of one electron in the dot.

    Args:
        shells: The number of oscillator shells. Shell k, counted from 1, has k orbitals.
        omega: The confinement, in effective atomic units. By default it is 1.
        cartesian: Whether to take the real Hermite orbitals (nx, ny) in place of the Fock-Darwin orbitals (n, m).
        **parameters: One value each for `basis_size`, and for any parameters of `run` that describe the well, the
            material or the field.

    Returns:
        A `SingleParticleBasis` if only `shells` and `omega` are given, and otherwise a `WellBasis`. In both, `states`
        lists the orbitals and `evaluate` gives their values. A well that confines fewer orbitals than were asked for
        gives those, with a warning.

    Example:
        >>> import qdflow
        >>> [state["energy"] for state in qdflow.basis(shells=2, omega=0.5).states]
        [0.5, 0.5, 1.0, 1.0, 1.0, 1.0]
        >>> [round(level["energy"], 6) for level in qdflow.basis(well="x^2 / 2 + 2 * y^2", basis_size=2).levels]
        [1.5, 2.5]
    """
    from qdflow.api.levels import basis_of

    return basis_of({"shells": shells, "omega": omega, **parameters}, cartesian)
