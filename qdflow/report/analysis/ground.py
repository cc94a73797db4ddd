"""Each dot's lowest state among the sectors of a sweep. Tables and figures all take it from here."""

from collections.abc import Iterable
from math import copysign, hypot

from qdflow.report.analysis.ground_search import SectorSearch
from qdflow.report.analysis.rivals import Rival, warnings_of_rivals
from qdflow.report.rows.grouping import SECTOR_NAMES, group_rows
from qdflow.report.rows.row import Row, parameters_of, with_messages, with_mev

_DEGENERATE = 1e-9
_TOLD_APART = 2  # errors


def ground_states(rows: Iterable[Row]) -> list[Row]:
    """With the `sectors` searched, and a message if a lower state may lie outside them, or be a rival with a warning.

    Rows in a well's own orbitals need their `result`.
    """
    existing = (row for row in rows if row["status"] != "skipped")
    return [_ground_state(group) for group in group_rows(existing, SECTOR_NAMES)]


def _ground_state(group: list[Row]) -> Row:
    """Of a level, the member of lowest |sz| and |M| is taken, and of equal rows one that was computed as it stands."""
    search = SectorSearch(group)
    if waiting := [row for row in group if row["status"] != "converged"]:
        message = f"{len(waiting)} of its sectors have no result, so its ground state is not known"
        blank = dict.fromkeys(("M", "sz", "spin", "total_spin"))
        unknown = {"status": waiting[0]["status"], "sectors": search.description(), "message": message}
        return {**parameters_of(group[0]), **blank, **unknown}
    by_preference = sorted(group, key=lambda row: row["total_spin"] != abs(row["sz"]))
    candidates = [_aligned_with_field(row, search.has_mirror_images) for row in by_preference]
    margin = _DEGENERATE * max(1, abs(candidates[0]["energy"]))
    energy = min(row["energy"] for row in candidates)
    level = [row for row in candidates if row["energy"] <= energy + margin]
    lowest = min(level, key=lambda row: (abs(row["sz"]), abs(row["M"] or 0), -(row["M"] or 0), -row["sz"]))
    doubts = [*search.doubts(lowest["M"] or 0, energy - margin), *_ties(lowest, candidates)]
    rivals = [Rival(row["energy"] - energy, row["M"], row["total_spin"], row) for row in candidates]
    return with_messages(lowest | {"sectors": search.description()}, *doubts, *warnings_of_rivals(rivals, [lowest]))


def _ties(lowest: Row, candidates: list[Row]) -> list[str]:
    """With other states that statistical errors do not tell from it."""
    is_tied = any(
        row["energy"] - lowest["energy"] < _TOLD_APART * hypot(row["error"], lowest["error"])
        for row in candidates
        if "error" in row and (abs(row["M"] or 0), row["total_spin"]) != (abs(lowest["M"] or 0), lowest["total_spin"])
    )
    return ["this may not be the ground state: another lies within the errors; tighten the tolerance"] * is_tied


def _aligned_with_field(row: Row, has_mirror_images: bool) -> Row:
    """The lowest of the states with +-M and with any sz of the measured spin, which differ in the field terms only:

    E = E_0 - omega_c M / 2 - zeeman sz.
    """
    total_m = -row["M"] if has_mirror_images and (row["M"] or 0) * row["omega_c"] < 0 else row["M"]
    sz = copysign(row["total_spin"], row["zeeman"]) + 0.0 if row["zeeman"] else row["sz"]
    gain = (row["omega_c"] * total_m if total_m != row["M"] else 0.0) + row["zeeman"] * (sz - row["sz"])
    return with_mev({**row, "M": total_m, "sz": sz, "energy": row["energy"] - gain}, "energy")
