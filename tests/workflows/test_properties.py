"""What holds for any image."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_ctv as ctv

few = settings(max_examples=8)
seeds = st.integers(0, 2**16)
planes = st.tuples(st.integers(16, 40), st.integers(16, 40))
volumes = st.tuples(st.integers(5, 9), st.integers(12, 20), st.integers(12, 20))
methods = st.sampled_from(["ctv", "rl", "wiener", ctv.PaperCTV(max_iterations=20)])


@few
@given(planes | volumes, seeds, methods, st.sampled_from(["periodic", "reflect"]))
def test_shape_and_light_are_kept(record, shape, seed, method, boundary):
    image, psf, _ = record(shape, seed=seed, mode="wrap" if boundary == "periodic" else "symmetric")
    for result in (
        ctv.deconvolve(image, psf, method, boundary=boundary).image,
        ctv.blur(image, psf, boundary=boundary),
        ctv.denoise(image),
    ):
        assert result.shape == shape
        assert result.sum() == pytest.approx(image.sum(), rel=0.01)


@few
@given(planes | volumes, seeds, methods, st.floats(-12, 12), st.sampled_from([None, 0, 15]))
def test_scaling_the_input_scales_the_result(
    record, assert_close, shape, seed, method, power, sigma
):
    image, psf, _ = record(shape, seed=seed)
    image, factor = image.astype(float), 10**power
    for operation in (
        lambda data, sigma: ctv.deconvolve(data, psf, method, sigma=sigma).image,
        lambda data, sigma: ctv.denoise(data, sigma=sigma),
    ):
        scaled = operation(image * factor, sigma and sigma * factor)
        assert_close(scaled / factor, operation(image, sigma))


@few
@given(st.permutations(range(4)), seeds, methods)
def test_the_order_of_the_axes_does_not_matter(record, assert_close, order, seed, method):
    psf = ctv.psf.gaussian((0.8, 1, 1.4), 3)
    image = np.stack([record((5, 12, 15), psf, seed=seed + c).image for c in range(2)])
    axes = "".join("CZYX"[axis] for axis in order)
    for operation in (
        lambda data, axes: ctv.deconvolve(data, psf, method, axes=axes, spacing=(3, 1, 1)).image,
        lambda data, axes: ctv.denoise(data, axes=axes),
        lambda data, axes: ctv.blur(data, psf, axes=axes),
    ):
        moved = operation(np.ascontiguousarray(image.transpose(order)), axes)
        assert_close(moved, operation(image, "CZYX").transpose(order), 1e-5)


def test_calls_from_several_threads_give_what_each_gives_alone(plane, volume, record):
    # Large enough for the kernels to share their own pool of threads.
    large = record((16, 96, 96))
    calls = [
        lambda: ctv.deconvolve(large.image, large.psf).image,
        lambda: ctv.deconvolve(plane.image, plane.psf).image,
        lambda: ctv.deconvolve(plane.image[::-1], plane.psf).image,
        lambda: ctv.deconvolve(plane.image, plane.psf, "nl-tv").image,
        lambda: ctv.deconvolve(plane.image, plane.psf, ctv.TV(max_iterations=50)).image,
        lambda: ctv.deconvolve(volume.image, volume.psf, "rl").image,
        lambda: ctv.denoise(volume.image, axes="ZYX"),
        lambda: ctv.blur(volume.image, volume.psf, photons=100, seed=0),
    ]
    alone = [call() for call in calls]
    with ThreadPoolExecutor(6) as pool:
        together = [pool.submit(call) for call in calls for _ in range(2)]
    for number, future in enumerate(together):
        np.testing.assert_array_equal(future.result(), alone[number // 2])
