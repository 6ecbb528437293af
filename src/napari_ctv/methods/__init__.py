"""The deconvolution methods, by name. Their solvers load when they first run."""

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
    if not isinstance(method, str) or method not in METHODS:
        raise ValueError(f"There is no method {method!r}: choose one of {', '.join(METHODS)}.")
    return METHODS[method]()
