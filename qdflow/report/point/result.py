"""One point's rows and arrays, as users get them."""

from typing import Any

from qdflow.base.arrays import Floats
from qdflow.base.errors import InputError
from qdflow.base.time_spent import TIME_ARRAY
from qdflow.model.material import Material
from qdflow.report.point.densities import PointDensities
from qdflow.store.arrays import OF_EVOLUTION


class PointResult(PointDensities):
    """One point of a sweep: its `rows`, one for each state, and its arrays. Get one from `Results.point`.

    Arrays are read from the store when they are asked for.

    Example:
        >>> import qdflow
        >>> point = qdflow.run(electrons=2, shells=3).point()
        >>> point.rows[0]["status"]
        'converged'
    """

    def __repr__(self) -> str:
        row = self.rows[0]
        return f"<{self._label}: {row.get('energy', row['status'])}>"

    @property
    def energy(self) -> float:
        """The energy of the lowest state.

        Returns:
            The energy in effective Hartree. A point that has not converged raises `NotConvergedError`.

        Example:
            >>> import qdflow
            >>> point = qdflow.run(electrons=2, shells=3).point()
            >>> round(point.energy, 6)
            3.038605
        """
        return float(self._result()["states"][self._state(0)]["energy"])

    @property
    def provenance(self) -> dict[str, Any]:
        """Where the result comes from.

        Returns:
            The versions, host, time and command of the run that computed it.

        Example:
            >>> import qdflow
            >>> point = qdflow.run(electrons=2, shells=3).point()
            >>> "numba" in point.provenance["libraries"]
            True
        """
        return self._catalogue.runs.get(self._result()["run"], {})

    @property
    def traceback(self) -> str | None:
        """Where the last try at this point met an unexpected exception.

        Returns:
            The text of the traceback, or None if there was none.

        Example:
            >>> import qdflow
            >>> point = qdflow.run(electrons=2, shells=3).point()
            >>> point.traceback is None
            True
        """
        return (self._record.attempt or {}).get("traceback")

    def history(self) -> Floats:
        """How the solver converged.

        Returns:
            A row for each iteration, with its energy and residual. For Hartree-Fock a third column has the largest
            change of an orbital energy.

        Example:
            >>> import qdflow
            >>> point = qdflow.run(electrons=2, shells=3).point()
            >>> bool(point.history()[-1, 1] < 1e-6)
            True
        """
        history = self._array("history").copy()
        if "orbitals" in self._point.options:  # the closed-shell solvers never see a well's offset
            history[:, 0] += self._point.total_offset
        return history

    def left_out_of_history(self) -> float:
        """The field's terms, which the energies of `history` lack. Not public."""
        return self._point.energy(0.0) - self._point.total_offset

    def evolution(self) -> dict[str, Floats]:
        """How the lowest state moved under the point's `drive`.

        Returns:
            Arrays by name, with an element for each sample, in effective atomic units: `time`; `mean_x`, `mean_y` and
            `mean_r2` of one electron; the `energy`, with the drive's; `survival`, the squared overlap with the start;
            and `populations`, with a column for each of the point's states. For checks there are the `norm`, and the
            electrons at the edge of the basis as `edge_occupation`. A material adds `time_ps` and `energy_mev`.

        Example:
            >>> import qdflow
            >>> point = qdflow.run(electrons=1, shells=6, drive="0.1*x", duration=3.14159, samples=3).point()
            >>> point.evolution()["mean_x"][1:].round(4).tolist()  # 0.1 (cos t - 1)
            [-0.1, -0.2]
        """
        names = [name for name in self._result()["arrays"] if name.startswith(OF_EVOLUTION)]
        if not names:
            raise InputError(f"{self._label} has no drive, so nothing moves. Run it with `drive` and `duration`.")
        arrays, dot = {name.removeprefix(OF_EVOLUTION): self._array(name) for name in names}, self._record.point.dot
        if dot.effective_mass and dot.dielectric_constant:
            material = Material(dot.effective_mass, dot.dielectric_constant)
            arrays["time_ps"] = material.time_ps * arrays["time"]
            arrays["energy_mev"] = material.hartree_mev * arrays["energy"]
        return arrays

    def time_spent(self) -> Floats:
        """Where the time of a chunked FCI point went. Its `rows` have the means over the workers.

        Returns:
            A row for each worker, with its seconds of arithmetic, transfer, waiting and checkpoints.

        Example:
            >>> import qdflow
            >>> point = qdflow.run(electrons=2, shells=3, chunks=1, store="chunked.zarr").point()
            >>> point.time_spent().shape
            (1, 4)
        """
        if TIME_ARRAY not in self._result()["arrays"]:
            raise InputError(f"{self._label} was not computed in chunks, so only its `seconds` are known.")
        return self._array(TIME_ARRAY)
