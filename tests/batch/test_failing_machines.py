"""Full disks, shared folders, read-only installations and inputs past all measure."""

import errno
import itertools
import tracemalloc

import numba
import numpy as np
import pytest
import zarr

import napari_ctv as ctv
from napari_ctv import batch, io
from napari_ctv.files import atomic
from napari_ctv.operators.compiled import kernel
from napari_ctv.recipes.applying import Subject, restored_on_disk

IMAGE = np.random.default_rng(0).poisson(60, (24, 24))
QUICK = io.Recipe(io.Gaussian(1), "wiener")


def test_a_result_that_another_batch_made_meanwhile_is_kept(tmp_path):
    for name in "abc":
        io.write(tmp_path / "in" / f"{name}.ome.tif", IMAGE)
    folders, others = (tmp_path / "in", tmp_path / "out"), []

    def overtake(outcome):
        others[:] = others or batch.deconvolve_files(*folders, QUICK)

    outcomes = batch.deconvolve_files(*folders, QUICK, on_outcome=overtake)
    assert [one.status for one in outcomes] == ["done", "kept", "kept"]
    assert [one.status for one in others] == ["kept", "done", "done"]


def test_a_zarr_that_runs_out_of_room_leaves_nothing(tmp_path, monkeypatch):
    write, calls = zarr.Array.__setitem__, itertools.count()

    def filling(self, place, values):
        if next(calls) > 2:
            raise OSError(errno.ENOSPC, "No space left on device")
        write(self, place, values)

    monkeypatch.setattr(zarr.Array, "__setitem__", filling)
    with pytest.raises(ValueError, match=r"space|full"):
        io.write(tmp_path / "a.ome.zarr", np.ones((200, 64, 64)) + np.arange(64))
    assert not list(tmp_path.iterdir())


def test_the_draft_of_a_process_in_another_container_is_left_alone(tmp_path, monkeypatch):
    with monkeypatch.context() as elsewhere:
        elsewhere.setattr(atomic.Path, "readlink", lambda path: "pid:[1]")
        theirs = tmp_path / f"{atomic._prefix()}{2**22 + 1}-draft"
    abandoned = tmp_path / f"{atomic._prefix()}{2**22 + 1}-draft"
    for draft in (theirs, abandoned):
        draft.mkdir()
    io.write(tmp_path / "a.ome.tif", IMAGE)
    assert (theirs.exists(), abandoned.exists()) == (True, False)


def test_kernels_run_where_no_cache_can_be_written(monkeypatch):
    monkeypatch.setattr(numba.core.caching.CacheImpl, "_locator_classes", [])

    def doubled(value):
        return 2 * value

    assert kernel(doubled)(21) == 42


def peak_bytes(action):
    tracemalloc.start()
    try:
        action()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_too_many_chunks_are_refused_before_they_are_listed():
    endless = zarr.create_array({}, shape=(2**26, 24, 24), chunks=(1, 24, 24), dtype="u1")

    def attempt():
        with pytest.raises(ValueError, match="limit"):
            ctv.deconvolve(endless, ctv.psf.gaussian(1))

    assert peak_bytes(attempt) < 50e6


def test_a_memory_map_is_restored_to_disk_without_being_copied(tmp_path):
    class Guarded(np.memmap):
        def copy(self, *arguments, **options):
            assert self.size < 4 * IMAGE.size, "the whole file was read into memory"
            return super().copy(*arguments, **options)

    mapped = Guarded(tmp_path / "raw", "u2", "w+", shape=(6, *IMAGE.shape))
    mapped[:] = IMAGE
    subject = Subject(mapped, io.Metadata("TYX", mapped.shape))
    result, *_ = restored_on_disk(QUICK, subject, tmp_path, "raw", lambda progress: None)
    np.testing.assert_allclose(result.image[5], QUICK.apply(IMAGE).image, rtol=1e-3)
