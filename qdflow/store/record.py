"""What a store knows about one point, and whether anything is left to do there."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from qdflow.model.confinement.choice import kind_of
from qdflow.model.diagnostics.verdicts import has_escaped
from qdflow.model.interaction.effective_cut import CUT, is_cut_pair
from qdflow.model.parameters import Effort
from qdflow.model.point import EFFORT_NAMES, Point
from qdflow.store.places import standing_alone

FROM_SCRATCH = "from_scratch"  # marks a result that owes nothing to a looser one; those of qdflow 0.1.0 lack it
# Each result has the edition of `corrections/table.py` that its code had. Those of qdflow 0.1.0 and 0.1.1 have none.
EDITION_KEY, EDITION = "corrections", 1
LOOKED_OUTSIDE = "looked_outside"  # marks a result whose code measures what lies outside a basis, where it can
AS_COMPUTED_NOW = {FROM_SCRATCH: True, EDITION_KEY: EDITION, LOOKED_OUTSIDE: True}
_BRIEF_SECONDS = 10  # a sound result that took longer is not computed anew just for its measure
# As in the log, with its `commit`, that commit's `packed`, its `tolerance` and the rest of its `effort`,
# `chosen_at` and any known `fault`.
Result = dict[str, Any]
NOTHING: Mapping[str, Any] = {}  # one for all the results that have no `effort`, or no `details`


@dataclass(slots=True)
class Record:
    parameters: dict[str, Any]  # as `Point.as_json`, with the budgets last asked for
    attempt: dict[str, Any] | None = None  # how the last try ended, if not with a result
    said_in: str = ""  # the commit that `parameters` and `attempt` come from
    asked_in: str = ""  # the first commit of the last run that asked for the point
    results: tuple[Result, ...] = ()  # every converged one, each from another commit
    result: Result | None = None  # the best of them
    fallback: Result | None = None  # the best whose arrays are in the store, if those of `result` are not
    loosest_tolerance: float = 0.0  # of all that were ever asked for
    tightest_tolerance: float = float("inf")

    def apply(self, entry: dict[str, Any], name: str, commit: dict[str, Any]) -> None:
        """Take in an entry of the commit of this name. Call `choose_result` afterwards."""
        self.parameters, self.attempt, self.said_in = entry["point"], entry.get("attempt"), entry.get("said_in", name)
        self.asked_in = name if "run" in commit else self.asked_in
        if (tolerance := self.tolerance) > self.loosest_tolerance:
            self.loosest_tolerance = tolerance
        if tolerance < self.tightest_tolerance:
            self.tightest_tolerance = tolerance
        for amended in self.results if "amend" in entry else ():
            amended.update(entry["amend"].get(amended["commit"], {}))
        if result := entry.get("result"):
            # qdflow 0.1.0 went on from any looser result or checkpoint, and so kept whichever state that had found.
            inherited = FROM_SCRATCH not in result and _has_rivals(result)
            chosen_at = self.loosest_tolerance if inherited else tolerance
            effort = {each: self.parameters[each] for each in EFFORT_NAMES if each in self.parameters} or NOTHING
            known = {"commit": name, "packed": commit.get("packed"), "tolerance": tolerance, "effort": effort}
            others = [each for each in self.results if each["commit"] != name] if self.results else ()
            self.results = (*others, _with_shared_keys({**result, **known, "chosen_at": chosen_at}))

    def choose_result(self, root: Path) -> None:
        """By merit, and not by the order of the log, which says nothing once stores have been merged."""
        ranked = list(self.results)
        for result in ranked:
            if (edition := result.get(EDITION_KEY, 0)) < EDITION and "fault" not in result:
                from qdflow.store.corrections.table import fault_of  # slow to import, and new results need none

                result["fault"] = fault_of(root, self.parameters, result, edition)
        if len(ranked) > 1:
            ranked.sort(key=lambda result: self.merit(result, has_arrays(root, result)), reverse=True)
        self.result, self.fallback = next(iter(ranked), None), None
        if len(ranked) > 1 and not has_arrays(root, ranked[0]):
            self.fallback = next((result for result in ranked if has_arrays(root, result)), None)

    def merit(self, result: Result, with_arrays: bool) -> tuple[bool, bool, float, float, bool, str]:
        """Larger for a better result. Whatever makes a run compute a point anew makes its result rank higher."""
        return (
            not (result.get("fault") or self._predates_cut(result)),
            not self._predates_measure(result),
            -result["chosen_at"],
            -result["tolerance"],
            with_arrays and not result.get("damage"),
            result["commit"],
        )

    @property
    def damage(self) -> str | None:
        """What a run found wrong with the result's arrays."""
        return (self.result or {}).get("damage")

    @property
    def point(self) -> Point:
        return Point.of(**self.parameters)

    def is_of(self, point: Point) -> bool:
        """Whether the point was last asked for with these very budgets."""
        return self.parameters == point.as_json() or self.point == point

    @property
    def tolerance(self) -> float:
        return float(self.parameters.get("tolerance", Effort.tolerance))

    @property
    def of_first_release(self) -> bool:
        return self.result is not None and FROM_SCRATCH not in self.result

    @property
    def status(self) -> str:
        """The status of the last request. A doubted result stands until a run has tried to replace it."""
        if self._meets_tolerance() and not (self.attempt and self.doubt):
            return "converged"
        return self.attempt["status"] if self.attempt else "pending"

    def _meets_tolerance(self) -> bool:
        tolerance = self.tolerance
        return self.result is not None and all(state["residual"] <= tolerance for state in self.result["states"])

    @property
    def at_looser_tolerance(self) -> "Record | None":
        """The point as its result was asked for, if that result stands but a tighter request has none."""
        if self.result is None or self.result["tolerance"] <= self.tolerance or self.status == "converged":
            return None
        identity = {name: value for name, value in self.parameters.items() if name not in EFFORT_NAMES}
        earlier = replace(self, parameters=identity | self.result["effort"])
        return earlier if earlier.status == "converged" else None

    @property
    def doubt(self) -> str | None:
        """Why a new run might end elsewhere than the result did, however small its residual."""
        if self.result is None:
            return None
        if fault := self.result.get("fault"):
            return str(fault)
        if self.result["chosen_at"] > self.tolerance and _has_rivals(self.result):
            return f"its state was chosen at a tolerance of {self.result['chosen_at']:g}, and may not be the lowest"
        if self._predates_cut(self.result):
            if not is_cut_pair(self.point):
                return "it was computed before excitations above the cut were looked for"
            if any(map(has_escaped, self.result["states"])):
                return "it was computed before two electrons were kept below the cut"
        return None

    def _predates_cut(self, result: Result) -> bool:
        """Whether qdflow 0.1.0 computed it, and treated this point's cut otherwise than is done now."""
        if FROM_SCRATCH in result or self.parameters.get("interaction") != CUT:
            return False
        point = self.point
        if is_cut_pair(point):
            return point.method == "fci"
        return point.method == "cis" and point.dot.electrons > 2

    @property
    def predates_measure(self) -> bool:
        """Whether its result is right in its basis, but an earlier version has not looked outside that."""
        return self.result is not None and self._predates_measure(self.result)

    @property
    def awaits_measure(self) -> bool:
        """Whether a run computes it anew for that reason."""
        return self.result is not None and self.predates_measure and self.result.get("seconds", 0) <= _BRIEF_SECONDS

    def _predates_measure(self, result: Result) -> bool:
        given = self.parameters
        if LOOKED_OUTSIDE in result or given["method"] != "fci" or "well_core" not in result["arrays"]:
            return False
        interacts = given["electrons"] > 1 and given.get("strength") != 0
        return kind_of(given).dimensions > 0 and (interacts or "drive" in given)

    @property
    def finished(self) -> bool:
        """Whether a run would leave the point as it is."""
        return self.status == "converged" and not (self.doubt or self.damage or self.awaits_measure)

    def finished_at(self, tolerance: float) -> bool:
        """Whether a run that asked for this tolerance would leave the point as it is."""
        if self.result is None:
            return False
        if tolerance == self.tolerance and self.attempt is None:
            return self.finished
        return replace(self, parameters=self.parameters | {"tolerance": tolerance}, attempt=None).finished

    @property
    def waiting(self) -> bool:
        """Whether it is unfinished only because no try at it has come to an end."""
        return not self.finished and (self.attempt is None or self.attempt["status"] == "pending")

    def array_paths(self) -> list[str]:
        """The arrays that the store must keep for this point."""
        return [path for result in (self.result, self.fallback) if result for path in array_paths_of(result)]


class _Fields:
    pass


def _with_shared_keys(result: Result) -> Result:
    """An equal dictionary in half the memory: those of one class's instances have one table of keys (PEP 412)."""
    fields = _Fields()
    for name, value in result.items():
        setattr(fields, name, value)
    return vars(fields)


def array_paths_of(result: Result) -> list[str]:
    """The result's arrays that stand alone, as paths relative to the store."""
    return [place["path"] for place in standing_alone(result["arrays"])]


def has_arrays(root: Path, result: Result) -> bool:
    return all((root / path).exists() for path in array_paths_of(result))


def _has_rivals(result: Result) -> bool:
    """Whether its solver had other states, or other roots, to choose from."""
    return bool(result["arrays"].keys() & {"vectors", "amplitudes"})
