"""Tasks that take a well's orbitals from the worker that found them.

Those of a rough well or a large basis fill tens of megabytes. They are attached to the point, and so would otherwise go
from the client through the scheduler again with every one of its tasks.
"""

import io
import pickle
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import cloudpickle
from distributed import Future

from qdflow.graph.tasks.iteration import Interrupted
from qdflow.wells.orbitals import WellOrbitals


@dataclass(frozen=True)
class HeldOrbitals:
    orbitals: WellOrbitals
    future: Future  # whose result they are

    def leave_out_of(self, function: Callable[..., object], arguments: Sequence[object]) -> tuple[Any, ...]:
        """A function and its arguments that make the same call, with the future wherever the orbitals stood."""
        futures, uses = [self.future], []

        def place_of(part: object) -> int | None:
            if isinstance(part, Future):  # Dask would not find it in a pickle
                futures.append(part)
                return len(futures) - 1
            if part is self.orbitals:
                uses.append(part)
                return 0
            return None

        class Packer(cloudpickle.Pickler):
            persistent_id = staticmethod(place_of)

        packed = io.BytesIO()
        Packer(packed).dump((function, arguments))
        if not uses:
            return function, *arguments
        return _unpack_and_call, packed.getvalue(), self.orbitals.digest, *futures


def _unpack_and_call(packed: bytes, digest: str, *results: object) -> object:
    if getattr(results[0], "digest", None) != digest:  # they were lost, and another machine has found other last digits
        raise Interrupted

    class Unpacker(pickle.Unpickler):
        def persistent_load(self, place: int) -> object:
            return results[place]

    function, arguments = Unpacker(io.BytesIO(packed)).load()
    return function(*arguments)
