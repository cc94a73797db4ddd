"""Every correction that changes results. A result of an earlier `EDITION` is held against those made since."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cache
from math import isfinite
from pathlib import Path
from pkgutil import resolve_name
from typing import NamedTuple, cast

from qdflow.base.errors import DamagedDataError, InputError
from qdflow.model.confinement.choice import kind_of
from qdflow.store.corrections.old_result import OldResult
from qdflow.store.record import Result


class Correction(NamedTuple):
    edition: int  # the first that has it
    applies: str  # module:function in this folder, which takes an `OldResult`
    before: str  # completes "it was computed before"


_CORRECTIONS = (
    Correction(1, "fcidumps:had_a_faint_start", "FCI's start allowed for a FCIDUMP's unit"),
    Correction(1, "wells:has_walked_in_a_well", "Monte Carlo looked for the lowest charge state of a well"),
    Correction(1, "wells:has_rung_at_steps", "a table was kept from ringing at its steps, kinks and close nodes"),
    Correction(1, "wells:has_misread_well", "the fine structure of wells was looked for"),
    Correction(1, "wells:has_skipped_orbitals", "the outer orbitals of a Landau level were looked for"),
    Correction(1, "wells:has_misread_drive", "the fine structure of drives was looked for"),
    Correction(1, "fcidumps:has_doubtful_file", "files of spin orbitals or without 8-fold symmetry were told apart"),
    Correction(1, "fcidumps:rests_above_own_determinant", "Hartree-Fock was held against a FCIDUMP's own determinant"),
    Correction(1, "fcidumps:may_be_pairing_model", "pairing models were told from files of real orbitals"),
    Correction(1, "fcidumps:has_divided_by_zero", "vanishing denominators were looked for"),
    Correction(1, "fcidumps:rests_on_saddle", "Hartree-Fock of a FCIDUMP was tested for stability"),
)


def fault_of(root: Path, parameters: Mapping[str, object], result: Result, edition: int) -> str | None:
    """Why today's code might give another result, if so."""
    old = OldResult(root, parameters, result)
    modules = tuple(_modules_that_may_apply(old))
    for correction in _CORRECTIONS if modules else ():
        if edition < correction.edition and correction.applies.startswith(modules):
            with suppress(DamagedDataError, InputError):  # damage is reported elsewhere, and a bad well when it is run
                if _function_named(correction.applies)(old):
                    return f"it was computed before {correction.before}, and may be wrong"
    return None


def _modules_that_may_apply(old: OldResult) -> Iterator[str]:
    """A quick look, which spares most stores their slow import. A new correction's results must pass it."""
    given, is_in_a_field = old.parameters, "omega_c" in old.parameters and old.has("well_energies")
    if not kind_of(given).is_built_in or "drive" in given or is_in_a_field or old.has("rounds"):
        yield "wells"
    if "integrals" in given or not all(isfinite(state.get("energy", 0.0)) for state in old.result["states"]):
        yield "fcidumps"


@cache
def _function_named(name: str) -> Callable[[OldResult], bool]:
    return cast(Callable[[OldResult], bool], resolve_name(f"{__package__}.{name}"))
