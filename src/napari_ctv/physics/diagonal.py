"""The compiled part of ADMM's linear step where it is one division for each frequency."""

import numpy as np

from ..base.arrays import Array
from ..operators.compiled import kernel, over_rows, volume
from .model import Rho

_ONE = np.float32(1)


def solve(
    prior: Array,
    data: Array,
    free: Array,
    otf: Array,
    laplacian: list[Array],
    rho: Rho,
    relaxation: float,
) -> None:
    """Turn the spectra of the prior and the data into those of K f and of f.

    ``free`` is the spectrum of the rest of v, and is moved on by one step.
    """
    terms = [np.zeros(1, laplacian[0].dtype)] * (3 - len(laplacian))
    terms += [term.ravel() for term in laplacian]
    spectra = map(volume, (data, free, otf))
    over_rows(_solve, prior, *spectra, *terms, rho, relaxation)


@kernel
def _solve(
    start: int,
    stop: int,
    prior: Array,
    data: Array,
    free: Array,
    otf: Array,
    along_z: Array,
    along_y: Array,
    along_x: Array,
    rho: Rho,
    relaxation: float,
) -> None:
    rho_v, rho_z, rho_c, rho_p = rho
    for index in range(start, stop):
        z, y = divmod(index, prior.shape[1])
        across = along_z[z] + along_y[y]
        for x in range(prior.shape[2]):
            h, laplacian = otf[z, y, x], across + along_x[x]
            power = h.real * h.real + h.imag * h.imag
            inverse = _ONE / (rho_v * power + (rho_z + rho_c * laplacian) * laplacian + rho_p)
            t = free[z, y, x]
            f = (prior[z, y, x] + rho_v * h.conjugate() * (t + data[z, y, x])) * inverse
            prior[z, y, x], data[z, y, x] = f * h, f
            free[z, y, x] = t + relaxation * (f * h - t)
