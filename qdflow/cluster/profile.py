"""Profiles: ordinary Dask configuration YAML, with an optional `qdflow:` section."""

import os
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from qdflow.base.errors import InputError
from qdflow.base.resources import UNMEASURED_BANDWIDTH, Charges, Resources, format_bytes, parse_bytes
from qdflow.base.text import read_text, suggestion
from qdflow.cluster import bandwidths
from qdflow.cluster.settings import SLURM_NAMES, Settings, all_names
from qdflow.cluster.slurm.commands import directive

_Place = tuple[str | int, ...]  # the keys and indices that lead to a value in a profile
_WORKER_MEMORY_SHARE = 0.9  # SLURM kills a job that outgrows its memory
_MOST_NODES = 20_000  # of the YAML tree, which aliases can make far larger than its text
_PASTED_VERBATIM = ("queue", "account", "project", "interface", "walltime", "job-mem", "job-cpu")
_LISTS = (
    *("job-extra-directives", "job-script-prologue", "worker-extra-args", "job-directives-skip"),
    *("job-extra", "env-extra", "extra", "header-skip"),  # their older names
)


@dataclass(frozen=True)
class Profile:
    name: str
    text: str
    settings: Settings
    slurm: dict[str, Any] | None  # the `jobqueue: slurm:` section; None in a local profile
    dask: dict[str, object]  # every other section

    @property
    def processes(self) -> int:
        """Workers per job. One is best: its threads share the vectors and tables."""
        return int((self.slurm or {}).get("processes", 1))

    @property
    def resources(self) -> Resources:
        assert self.slurm is not None
        jobs = self.settings.allocation.nodes if self.settings.allocation else self.settings.max_jobs
        memory = self.memory_per_worker(min(parse_bytes(self.slurm["memory"]), self._memory_requested()))
        standing = jobs * self.cores_per_job if self.settings.allocation else self.settings.driver.cores
        charges = Charges(self.cores_per_job / self.processes, standing, self.settings.allocation is not None)
        threads = self.slurm["cores"] // self.processes
        return Resources(
            jobs * self.processes, threads, memory, charges, bandwidth=self.bandwidth, per_host=self.processes
        )

    @property
    def network(self) -> str:
        """Profiles that share this can share a measured bandwidth."""
        return bandwidths.network_of(self.settings, self.slurm or {}, self.dask)

    @property
    def measured_bandwidth(self) -> float | None:
        return bandwidths.measured_in(self.text, self.network)

    @property
    def bandwidth(self) -> float:
        return self.settings.bandwidth or self.measured_bandwidth or UNMEASURED_BANDWIDTH

    def describe_bandwidth(self) -> str:
        """The one that plans assume, and where it comes from."""
        if self.settings.bandwidth:
            source = "as the profile's `bandwidth` says, not measured"
        elif self.measured_bandwidth:
            source = "as `qdflow check` measured"
        else:
            source = "a guess that was not measured"
        return f"{format_bytes(self.bandwidth)}/s between nodes, {source}"

    @property
    def directives(self) -> list[str]:
        """The further options of sbatch for a worker job."""
        assert self.slurm is not None
        return self.slurm.get("job-extra-directives") or self.slurm.get("job-extra") or []

    @property
    def cores_per_job(self) -> int:
        """That SLURM is asked for, and charges."""
        assert self.slurm is not None
        return int(self.slurm.get("job-cpu", self.slurm["cores"]))

    def memory_per_worker(self, memory_of_job: float) -> int:
        return int(_WORKER_MEMORY_SHARE * memory_of_job / self.processes)

    def _memory_requested(self) -> float:
        """`memory` is what Dask is told, and these settings can have SLURM grant less."""
        assert self.slurm is not None
        if per_core := directive(self.directives, "--mem-per-cpu"):
            return self.cores_per_job * _slurm_bytes(per_core)
        return _slurm_bytes(directive(self.directives, "--mem") or self.slurm.get("job-mem", 0))


def _slurm_bytes(size: object) -> float:
    """SLURM's units are binary, and megabytes by default. Zero is all that a node has."""
    match = re.fullmatch(r"(\d+)([KMGT]?)B?", str(size).upper())
    return int(match[1]) * 1024 ** (1 + "KMGT".index(match[2] or "M")) if match and int(match[1]) else float("inf")


def profile_folders() -> list[Path]:
    """Where names are looked up: here, the user's own, and those that come with qdflow."""
    own = os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config"
    shipped = Path(__file__).parents[1] / "cluster_configs"
    return [Path("cluster_configs"), Path(own, "qdflow"), shipped]


def load_profile(name: str) -> Profile:
    known = {path.stem.lower(): path for folder in reversed(profile_folders()) for path in folder.glob("*.y*ml")}
    path = Path(name).expanduser()
    if not path.is_file():
        if name.lower() not in known:
            raise InputError(f"there is no profile or file '{name}'. {suggestion(name, sorted(known))}")
        path = known[name.lower()]
    profile = parse_profile(read_text(path, "profile"), str(path))
    return replace(profile, text=bandwidths.with_remembered(profile.text, profile.network))


def parse_profile(text: str, name: str) -> Profile:
    document, lines = _Reader(name).read(text)

    def refuse(place: _Place, problem: str) -> InputError:
        line = next((lines[place[:n]] for n in range(len(place), 0, -1) if place[:n] in lines), 1)
        return InputError(f"{name}, line {line}: {': '.join(map(str, place))}: {problem}")

    for section in document:
        hint = suggestion(section, ["qdflow", "jobqueue"])
        if section not in ("qdflow", "jobqueue") and hint.startswith("Did"):
            raise refuse((section,), f"there is no such section. {hint}")
    try:
        settings = Settings.model_validate(document.pop("qdflow", None) or {})
    except ValidationError as error:
        first = error.errors()[0]
        problem = first["msg"].removeprefix("Value error, ").rstrip(".") + "."
        if first["type"] == "extra_forbidden":
            problem = f"there is no such setting. {suggestion(str(first['loc'][-1]), all_names())}"
        raise refuse(("qdflow", *first["loc"]), problem) from None

    if "jobqueue" not in document:
        if settings.host or settings.allocation or ("qdflow",) not in lines:
            raise InputError(f"{name} has no `jobqueue: slurm:` section. Start from a copy of the profile 'slurm'.")
        return Profile(name, text, settings, None, document)
    jobqueue = document.pop("jobqueue")
    if not isinstance(jobqueue, dict) or not isinstance(jobqueue.get("slurm"), dict):
        raise refuse(("jobqueue",), "qdflow needs a `slurm:` section here; other batch systems are not supported.")
    slurm = {key: value for key, value in jobqueue["slurm"].items() if value is not None}
    for key in ("cores", "memory"):
        if key not in slurm:
            raise refuse(("jobqueue", "slurm"), f"`{key}` must be given, for each worker job.")
    for key, value in slurm.items():
        try:
            slurm[key] = _check_slurm_value(key, value)
        except InputError as error:
            raise refuse(("jobqueue", "slurm", key), str(error)) from None
    if slurm.get("processes", 1) > slurm["cores"]:
        raise refuse(("jobqueue", "slurm", "processes"), "there are more processes than cores; lower it, ideally to 1.")
    return Profile(name, text, settings, slurm, document)


def _check_slurm_value(key: str, value: Any) -> object:
    """dask-jobqueue pastes these into scripts as they are, so what would not stay one word there is refused."""
    if key not in SLURM_NAMES and (hint := suggestion(key, SLURM_NAMES, cutoff=0.75)).startswith("Did"):
        raise InputError(f"dask-jobqueue has no such setting. {hint}")
    if key in ("cores", "processes", "job-cpu"):
        if not re.fullmatch(r"\s*0*[1-9]\d{0,5}(\.0*)?\s*", str(value)):
            raise InputError(f"{value!r} is not a positive whole number.")
        return int(float(value))
    if key == "memory":
        parse_bytes(value)
    if key in _PASTED_VERBATIM and not re.fullmatch(r"[\w.,:@+/-]+", str(value)):
        raise InputError(f"{value!r} must be one word, without spaces, quotes or shell characters.")
    if key in _LISTS:
        entries = [str(entry) for entry in (value if isinstance(value, list) else [value])]
        if key not in ("job-script-prologue", "env-extra") and any("\n" in entry for entry in entries):
            raise InputError("an entry has a line break; make each line an entry of its own.")
        return entries
    return value


class _Reader(yaml.SafeLoader):
    """Folds the case of keys, remembers their lines, and does not take 12:00:00 for a number in base 60."""

    def __init__(self, name: str) -> None:
        self._name, self._nodes = name, 0
        self._lines: dict[_Place, int] = {}

    def read(self, text: str) -> tuple[dict[str, Any], dict[_Place, int]]:
        try:
            super().__init__(text.replace("\N{NO-BREAK SPACE}", " "))
            root = self.get_single_node()
            document = self._build(root, ()) if root else None
        except yaml.YAMLError as error:
            mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", None) or error
            where = f", line {mark.line + 1}" if mark else ""
            raise InputError(f"{self._name}{where}: {problem}. A profile is YAML, indented with spaces.") from None
        except (RecursionError, ValueError) as error:
            raise InputError(f"{self._name} cannot be read as a profile: {error}.") from None
        if not isinstance(document, dict):
            raise InputError(f"{self._name} is not a profile: it has no sections. Start from a copy of 'slurm'.")
        return document, self._lines

    def _build(self, node: yaml.Node, place: _Place) -> Any:
        self._nodes += 1
        if self._nodes > _MOST_NODES:
            raise ValueError("it is too large")
        if isinstance(node, yaml.SequenceNode):
            return [self._build(child, (*place, index)) for index, child in enumerate(node.value)]
        if not isinstance(node, yaml.MappingNode):
            # A leading zero would make an account number octal.
            is_text = node.tag.endswith((":int", ":float")) and re.search(r":|^0\d", node.value)
            return node.value if is_text else self.construct_object(node)
        written = [key for key, _ in node.value]
        self.flatten_mapping(node)
        mapping, own = {}, set()
        for key_node, child in node.value:
            key = str(key_node.value)
            if not place or place[0] in ("qdflow", "jobqueue"):
                key = key.strip().lower() if "scheduler-options" in place else key.strip().lower().replace("_", "-")
            if key in own:
                raise InputError(
                    f"{self._name}, line {key_node.start_mark.line + 1}: '{key}' is set twice; remove one."
                )
            own |= {key} if key_node in written else set()
            self._lines[*place, key] = key_node.start_mark.line + 1
            mapping[key] = self._build(child, (*place, key))
        return mapping
