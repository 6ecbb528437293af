import itertools

import numpy as np
import pytest
from models import shift_invariant
from scipy import ndimage

import napari_ctv as ctv
from napari_ctv.base import threads
from napari_ctv.operators.non_local import Graph, link_offsets
from napari_ctv.solvers.graph_descent import GraphDescent
from napari_ctv.solvers.vectors import combine, dot

GRAPHS = pytest.mark.parametrize(
    ("shape", "wrap"), list(itertools.product([(23,), (4, 7), (13, 17), (5, 8, 9)], [True, False]))
)


def noise(shape, seed=0):
    return np.random.default_rng(seed).random(shape, np.float32)


def linked(shape, wrap):
    graph = Graph(shape, (1,) * len(shape), wrap)
    list(graph.link(noise(shape, 9), np.full(shape, 0.1, np.float32)))
    return graph


def ahead(array, offset):
    return np.roll(array, -offset, range(array.ndim))


def differences(graph, f):
    """The non-local gradient, over both directions of every link."""
    for offset, weights in zip(graph.offsets, graph.weights / 255, strict=True):
        yield np.sqrt(weights) * (ahead(f, offset) - f)
        yield np.sqrt(ahead(weights, -offset)) * (ahead(f, -offset) - f)


def test_offsets_are_the_nearest_in_space_and_include_the_adjacent():
    disc = link_offsets((1, 1))
    assert len(disc) == 40
    assert np.hypot(*disc.T).max() == 5
    assert np.abs(link_offsets((0.4, 1, 1))).max(axis=0).tolist() == [1, 3, 3]
    assert [1, 0, 0] in link_offsets((0.01, 1, 1)).tolist()


def test_weights_follow_the_distance_between_patches():
    graph, guide = linked((13, 17), True), noise((13, 17), 9)
    for offset, weights in zip(graph.offsets, graph.weights, strict=True):
        squares = (guide - ahead(guide, offset)) ** 2
        expected = np.exp(-ndimage.gaussian_filter(squares, 1, mode="wrap", radius=2) / 0.2)
        np.testing.assert_allclose(weights / 255, expected, atol=0.51 / 255)


def test_no_link_crosses_a_reflecting_border():
    graph = linked((4, 7), False)
    for offset, weights in zip(graph.offsets, graph.weights, strict=True):
        ends = np.moveaxis(np.indices((4, 7)), 0, -1) + offset
        np.testing.assert_array_equal(weights > 0, ((ends >= 0) & (ends < (4, 7))).all(axis=-1))


@GRAPHS
def test_squares_and_degrees_match_numpy(shape, wrap):
    graph, f = linked(shape, wrap), noise(shape)
    expected = sum(d**2 for d in differences(graph, f))
    np.testing.assert_allclose(graph.squares(f, np.empty_like(f)), expected, rtol=1e-4)
    degrees = sum(w + ahead(w, -o) for o, w in zip(graph.offsets, graph.weights / 255, strict=True))
    np.testing.assert_allclose(graph.degrees(np.empty_like(f)), degrees, rtol=1e-5)


@GRAPHS
def test_laplacian_is_the_gradient_followed_by_its_adjoint(shape, wrap):
    graph = linked(shape, wrap)
    f, g, stiffness = (noise(shape, seed).astype(float) for seed in range(3))
    pairs = zip(differences(graph, f), differences(graph, g), strict=True)
    expected = sum(np.sum(stiffness * a * b) for a, b in pairs)
    assert dot(g, graph.laplacian(f, stiffness, np.empty_like(f))) == pytest.approx(expected, 1e-5)


def test_dot_and_combine_match_numpy():
    a, b = noise((3, 5, 7)), noise((3, 5, 7), 1)
    assert dot(a, b) == pytest.approx(np.sum(a * b, dtype=float))
    expected = 2 * a - 3 * b
    combine(a, 2, b, -3)
    np.testing.assert_allclose(a, expected, atol=1e-6)


def test_kernels_do_not_depend_on_the_thread_count():
    shape = (501, 611)
    graph, results = Graph(shape, (1, 1), True), []
    graph.weights[...] = 255 * noise(shape, 2)
    for count in (1, 3):
        f, c = noise(shape), noise(shape, 1)
        with threads.limit(count):
            combine(f, 0.3, graph.laplacian(f, c, np.empty_like(f)), 0.7)
            results.append((graph.squares(f, np.empty_like(f)), dot(f, c)))
    np.testing.assert_equal(*results)


@pytest.mark.parametrize("total_variation", [False, True])
def test_descent_lowers_the_stated_cost_to_its_minimum(total_variation):
    data, seen = noise((12, 14)), noise((12, 14), 1) > 0.1
    grid = shift_invariant(ctv.psf.gaussian(0.8), data.shape, "open", np.float32)
    graph, scene = linked(grid.scene_shape, True), grid.extend(data)
    degrees, sigma = graph.degrees(grid.empty()), np.full(grid.scene_shape, 0.1, np.float32)

    def cost(f):
        squares = sum(d**2 for d in differences(graph, f)) / degrees
        penalty = 2 * sigma * np.sqrt(squares + (sigma / 5) ** 2) if total_variation else squares
        return np.sum((grid.forward(f) - data)[seen] ** 2, dtype=float) + 0.05 * penalty.sum()

    solver = GraphDescent(grid, graph, scene, data, seen, 0.05, sigma if total_variation else None)
    costs = [cost(scene)]
    for _ in range(60):
        solver.advance()
        costs.append(cost(scene))
    assert np.diff(costs).max() < 1e-5
    nudge = 2e-3 * (noise(grid.scene_shape, 5) - 0.5)
    assert min(cost(scene + nudge), cost(scene - nudge)) > costs[-1]
    assert min(cost(1.002 * scene), cost(0.998 * scene)) > costs[-1]
