"""The deconvolution methods, by name. Their solvers load when they first run."""

from typing import Any

from ..base.parameters import parameters_of
from ..base.values import choice, table
from .base import Method
from .ctv.method import CTV
from .linear import Tikhonov, Wiener
from .non_local import NonLocalH1, NonLocalTV
from .paper import DGD, TV, PaperCTV
from .richardson_lucy import RichardsonLucy

METHODS: dict[str, type[Method]] = {
    method.name: method
    for method in (CTV, PaperCTV, TV, DGD, RichardsonLucy, NonLocalH1, NonLocalTV, Tikhonov, Wiener)
}


def resolve(method: str | Method) -> Method:
    """The method that a name stands for, with its defaults."""
    if isinstance(method, Method):
        return method
    if isinstance(method, type) and issubclass(method, Method):
        return method()
    return METHODS[choice("method", method, METHODS)]()


def method_of(name: Any, values: Any) -> Method:
    """The method of that name, with the parameters in a table."""
    method = METHODS[choice("method", name, METHODS)]
    known = [parameter.name for parameter in parameters_of(method)]
    return method(**table(f"the parameters of {name}", values, known))
