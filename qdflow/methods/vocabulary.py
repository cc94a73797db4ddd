"""Every parameter there is: those that methods share, and their own. Files, flags, Python and rows all use these."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from math import inf
from typing import Any

from qdflow.base.kinds import Choice, Number
from qdflow.base.parameter import Parameter, parameters_in
from qdflow.methods.fci.declaration import Fci
from qdflow.methods.method import OPTIONAL_NAMES, Method
from qdflow.methods.table import METHODS
from qdflow.model.dot import DOT_PARAMETERS
from qdflow.model.material import MATERIAL
from qdflow.model.parameters import AUTO_NAMES
from qdflow.model.point import GROUPS, Point, in_row_order


def _by_method(values: Mapping[str, str]) -> str:
    """Such as `1e-09; 1e-10 for hf`: the commonest value, and then the exceptions."""
    methods = defaultdict(list)
    for name, value in values.items():
        methods[value].append(name)
    usual, *others = sorted(methods, key=lambda value: -len(methods[value]))
    return "; ".join([usual, *(f"{value} for {' and '.join(methods[value])}" for value in others)])


def _own_parameters() -> list[Parameter]:
    """Each once. In the rows of other methods it is not set."""
    declared: dict[str, dict[str, Parameter]] = defaultdict(dict)
    for method in METHODS.values():
        for parameter in method.own:
            declared[parameter.name][method.name] = parameter
    merged = []
    for by_method in declared.values():
        defaults = _by_method({name: parameter.default_text for name, parameter in by_method.items()})
        merged.append(replace(next(iter(by_method.values())), default=None, default_in_words=defaults))
    return merged


def _every_parameter() -> dict[str, Parameter]:
    """In the order of the help: the method and those that must be given, and then group by group."""
    method = Parameter(
        "method", Choice(tuple(METHODS)), f"One of {', '.join(METHODS)}", default_in_words=DEFAULT_METHOD, caption="{}"
    )
    basis, wanted, effort = (parameters_in(group) for group in GROUPS)
    listed = [method, *DOT_PARAMETERS.values(), MATERIAL, *basis, *wanted, *_OWN, *effort]
    listed.sort(key=lambda parameter: parameter is not method and not parameter.default_text.startswith("required"))
    every = {parameter.name: parameter for parameter in listed}
    tolerances = _by_method({name: f"{method.tolerance:g}" for name, method in METHODS.items()})
    return every | {"tolerance": replace(every["tolerance"], default_in_words=tolerances)}


DEFAULT_METHOD = Fci.name
_OWN = _own_parameters()
PARAMETERS = _every_parameter()
OWN_NAMES = tuple(parameter.name for parameter in _OWN)
# Those that rows have. A new term's come last.
PARAMETER_NAMES = in_row_order((*OWN_NAMES, *(name for name in PARAMETERS if name not in (*OWN_NAMES, MATERIAL.name))))
DEFAULTS = {name: PARAMETERS[name].default for name in PARAMETER_NAMES}
_OF_SOME_METHODS = {*OPTIONAL_NAMES, *OWN_NAMES}

# What rows can be selected by, besides their parameters.
STATUSES = ("converged", "unconverged", "failed", "skipped", "running", "pending")
OUTCOMES = {
    "status": Parameter("status", Choice(STATUSES), f"One of {', '.join(STATUSES)}"),
    "state": Parameter("state", Number(0, inf, unit=1), "The number of a state in its point, from 0"),
    "total_spin": Parameter("total_spin", Number(0, inf, unit=0.5), "The measured total spin"),
}


def uses(method: Method, name: str) -> bool:
    if name in AUTO_NAMES:
        return method.chooses_basis
    return name not in _OF_SOME_METHODS or name in method.takes or any(name == own.name for own in method.own)


def parameters_of_point(point: Point) -> dict[str, Any]:
    """As a row has them."""
    return DEFAULTS | point.as_json()


def describe(parameter: Parameter) -> str:
    """Its help, with the methods that use it unless all do."""
    users = [name for name, method in METHODS.items() if uses(method, parameter.name)]
    ignoring = [name for name in METHODS if name not in users]
    if not ignoring:
        return parameter.description
    scope, names, joint = ("Only", users, " and ") if len(users) <= len(ignoring) else ("Not", ignoring, " or ")
    scope += " for " + joint.join(filter(None, [", ".join(names[:-1]), names[-1]]))
    return f"{parameter.description} {scope}."


def as_markdown() -> str:
    """The table in docs/sweeps.md."""
    lines = ["| name | meaning | default |", "|---|---|---|"]
    for parameter in PARAMETERS.values():
        also = "".join(f" Also spelled `{name}`." for name in parameter.spellings if name != parameter.name.lower())
        lines.append(f"| `{parameter.name}` | {describe(parameter)}{also} | {parameter.default_text or 'none'} |")
    return "\n".join(lines)
