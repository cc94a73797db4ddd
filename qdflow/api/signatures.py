"""The declared parameters in the functions that take them, for `help` and for completion in a running Python."""

import inspect
from collections.abc import Callable, Iterable
from textwrap import wrap
from typing import TypeVar

from qdflow.methods.vocabulary import PARAMETERS, describe

Function = TypeVar("Function", bound=Callable[..., object])


def taking_parameters(names: Iterable[str] = PARAMETERS) -> Callable[[Function], Function]:
    """Spells out a function's `**parameters` in its signature and its docstring. Its calls stay as they are."""

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        *own, rest = signature.parameters.values()
        added = [name for name in names if name not in signature.parameters]
        keywords = [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None) for name in added]
        vars(function)["__signature__"] = signature.replace(parameters=[*own, *keywords, rest])
        section = "\n".join(["Other Parameters:", *map(_described, added), "", "Returns:"])
        function.__doc__ = inspect.cleandoc(function.__doc__ or "").replace("Returns:", section)
        return function

    return decorate


def _described(name: str) -> str:
    parameter = PARAMETERS[name]
    default = {"": "", "required": " Required."}.get(parameter.default_text, f" Default: {parameter.default_text}.")
    text = f"{name}: {describe(parameter)}{default}"
    return "\n".join(wrap(text, 110, initial_indent=" " * 4, subsequent_indent=" " * 8))
