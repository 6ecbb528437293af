import sys
import threading
import time

import dask.array as da
import distributed
import numpy as np
import psutil
import pytest
import tifffile

import napari_ctv as ctv
from napari_ctv import io
from napari_ctv.base import threads
from napari_ctv.base.cluster import as_finished, connected, monitor_of_task, stream
from napari_ctv.base.progress import Cancelled, Progress, silent
from napari_ctv.batch import deconvolve_files

IMAGE = np.random.default_rng(0).poisson(np.kron(np.eye(16), np.ones((8, 8))) * 200 + 20)
IMAGE = IMAGE.astype(np.uint16)


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_a_worker_spends_one_thread_on_a_task(client):
    results = as_finished([("count", threads.count)], client, lambda done: None)
    assert [(label, result()) for label, result in results] == [("count", 1)]


def test_small_files_go_to_the_workers_whole(client, tmp_path):
    for name in "ab":
        tifffile.imwrite(tmp_path / f"{name}.tif", IMAGE[:24, :24])
    tifffile.imwrite(tmp_path / "c.tif", np.full((24, 24), np.nan))
    recipe = io.Recipe(io.Gaussian(1), "rl")
    outcomes = deconvolve_files(tmp_path, tmp_path / "out", recipe, scheduler=client)
    assert {o.source.stem: o.status for o in outcomes} == {"a": "done", "b": "done", "c": "failed"}
    expected = recipe.apply(IMAGE[:24, :24]).image
    np.testing.assert_array_equal(io.read(tmp_path / "out" / "b.ome.tif").data, expected)


def test_a_run_outlives_a_killed_worker(client, tmp_path):
    source, recipe = tmp_path / "a.tif", io.Recipe(io.Gaussian(1), tile=(32, 32))
    tifffile.imwrite(source, IMAGE)
    victim = psutil.Process(client.cluster.workers[0].pid)
    killed_at = []

    def kill(progress):
        if progress.message == "a.tif: 3 of 16 tiles" and not killed_at:
            killed_at.append(progress.fraction)
            victim.kill()

    address = client.scheduler.address
    (outcome,) = deconvolve_files(source, tmp_path, recipe, scheduler=address, progress=kill)
    assert (outcome.status, len(killed_at)) == ("done", 1)
    expected = recipe.apply(*io.read(source, lazy=True)).image.compute()
    np.testing.assert_array_equal(io.read(outcome.output).data, expected)


def test_only_a_few_chunks_are_under_way_at_once():
    started, ahead = [], []
    lazy = da.zeros(200, chunks=1).map_blocks(lambda b: started.append(1) or b, meta=np.zeros(0))
    with threads.limit(2):
        stream(lazy, lambda region, values: ahead.append(len(started) - len(ahead)), silent)
    assert (len(started), len(ahead)) == (200, 200)
    assert max(ahead) <= 2


def test_a_task_that_reports_moves_the_bar_and_stops_at_a_cancel():
    def endless(block):
        while True:
            monitor_of_task(Progress(0.5, "Step"))
            time.sleep(0.01)

    def cancel(progress):
        if progress.fraction == 0.5:
            raise Cancelled

    before = threading.active_count()
    with pytest.raises(Cancelled):
        stream(da.zeros(1).map_blocks(endless, meta=np.zeros(0)), print, cancel)
    assert threading.active_count() <= before


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with (
        pytest.raises(ValueError, match=r"pip install .distributed"),
        connected("tcp://127.0.0.1"),
    ):
        pass


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    def time_out(*arguments, **options):
        raise OSError("Timed out")

    monkeypatch.setattr(distributed, "Client", time_out)
    with pytest.raises(ValueError, match="No dask scheduler answers at here"), connected("here"):
        pass


def test_an_array_that_was_persisted_on_a_cluster_is_restored_and_saved(client, tmp_path):
    recipe = io.Recipe(io.Gaussian(1), "wiener", tile=(64, 64))
    local = da.from_array(IMAGE, chunks=32)
    persisted = client.persist(local + 0)
    io.write(tmp_path / "raw.ome.tif", persisted)
    np.testing.assert_array_equal(io.read(tmp_path / "raw.ome.tif").data, IMAGE)
    for name, scheduler in (("here", None), ("there", client)):
        io.write(tmp_path / f"{name}.ome.tif", recipe.apply(persisted), scheduler=scheduler)
        saved = io.read(tmp_path / f"{name}.ome.tif").data
        np.testing.assert_allclose(saved, recipe.apply(local).image.compute(), rtol=1e-5)


def test_a_tile_that_diverges_on_a_worker_fails_its_file(client, tmp_path):
    scene = np.full((32, 160), 50.0)
    scene[10:22, 6:20] = 4000
    tifffile.imwrite(tmp_path / "a.tif", ctv.blur(scene, ctv.psf.gaussian(1), sigma=4, seed=1))
    method = ctv.DGD(max_iterations=10)
    recipe = io.Recipe(io.Gaussian(1), method, denoiser=None, sigma=4, tile=(32, 32))
    (outcome,) = deconvolve_files(tmp_path / "a.tif", tmp_path / "out", recipe, scheduler=client)
    assert outcome.status == "failed"
    assert "diverge" in outcome.message.lower()
    assert not outcome.output.exists()
