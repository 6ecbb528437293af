"""What the speed benchmark runs against. RedLionfish is installed apart: see speed.md."""

import numpy as np
import scipy
from skimage import restoration

from napari_ctv.base import threads


def scikit_image(image, psf, steps, offset):
    light = np.maximum(image.astype(np.float32) - offset, 0)
    kernel = (psf / psf.sum()).astype(np.float32)
    return restoration.richardson_lucy(light, kernel, steps, clip=False) + offset


def redlionfish(image, psf, steps, offset):
    from RedLionfishDeconv import doRLDeconvolutionFromNpArrays

    light = np.maximum(image.astype(np.float32) - offset, 0)
    kernel = (psf / psf.sum()).astype(np.float32)
    return doRLDeconvolutionFromNpArrays(light, kernel, niter=steps, method="cpu") + offset


def numpy_tv(image, psf, steps, folded=False, step=0.1):
    """The paper's TV loop with its stopping test, periodic. ``folded`` makes one filter of K*K."""
    padded = np.pad(psf, [(0, n - m) for n, m in zip(image.shape, psf.shape, strict=True)])
    transfer = np.fft.rfft2(np.roll(padded, [-(m // 2) for m in psf.shape], (0, 1)))
    power, pulled = np.abs(transfer) ** 2, transfer.conj() * np.fft.rfft2(image)
    f, before = image, 0
    for _ in range(steps):
        if folded:
            gradient = np.fft.irfft2(power * np.fft.rfft2(f) - pulled, f.shape)
        else:
            residual = np.fft.irfft2(transfer * np.fft.rfft2(f), f.shape) - image
            gradient = np.fft.irfft2(transfer.conj() * np.fft.rfft2(residual), f.shape)
        if np.linalg.norm(gradient - before) <= 5e-5:
            break
        dy, dx = np.roll(f, -1, 0) - f, np.roll(f, -1, 1) - f
        length = np.sqrt(dy**2 + dx**2 + 1e-6)
        dy, dx = dy / length, dx / length
        curvature = np.roll(dy, 1, 0) - dy + np.roll(dx, 1, 1) - dx
        f, before = f - step * (curvature + gradient), gradient
    return f


def bare_ffts(scene):
    """The four real transforms of one step, as scipy.fft does them on all cores."""
    with scipy.fft.set_workers(threads.cores()):
        for _ in range(2):
            scipy.fft.irfftn(scipy.fft.rfftn(scene), scene.shape)
