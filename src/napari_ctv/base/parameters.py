"""A method's parameters, declared once for Python, the widgets, the shell and recipes."""

import dataclasses
import math
import numbers
import typing
from dataclasses import dataclass
from typing import Any

from .values import Unstated


@dataclass(frozen=True)
class Parameter:
    """What a widget field or a shell option needs to know. A default of None is automatic."""

    name: str
    kind: type
    default: Any
    low: float
    high: float
    help: str

    def checked(self, value: Any) -> Any:
        """``value`` as a plain Python number, or a refusal."""
        if isinstance(value, Unstated) or (value is None and self.default is None):
            return value
        expected = numbers.Integral if self.kind is int else numbers.Real
        if isinstance(value, bool) or not isinstance(value, expected):
            wanted = "a whole number" if self.kind is int else "a number"
            raise ValueError(f"{self.name} must be {wanted}, not {value!r}.")
        number = self.kind(value)
        if not self.low <= number <= self.high or number == math.inf:
            raise ValueError(
                f"{self.name} must be between {self.low:g} and {self.high:g}, not {value}."
            )
        return number


def parameter(default: Any, low: float, high: float, help: str) -> Any:
    """A dataclass field with its range and help."""
    return dataclasses.field(default=default, metadata={"low": low, "high": high, "help": help})


def parameters_of(method: type) -> list[Parameter]:
    """The parameters of a method's dataclass, in order."""
    hints = typing.get_type_hints(method)
    return [
        Parameter(
            field.name,
            int if int in (hints[field.name], *typing.get_args(hints[field.name])) else float,
            field.default,
            **field.metadata,
        )
        for field in dataclasses.fields(method)
    ]
