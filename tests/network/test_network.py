"""Networks against their equations written out edge by edge, closed forms and brute force."""

import copy
import math
import subprocess
import sys
import warnings

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from graphs import KINDS, random_graph, written_out
from hypothesis import given
from hypothesis import strategies as st

import stabrad as sr
from stabrad.network import draw, from_graph, weights


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def margin(A, dt):
    values = np.linalg.eigvals(A)
    return abs(values).max(axis=-1) - 1 if dt else values.real.max(axis=-1)


def changes_of(result):
    return [(*entry.key, entry.change) for entry in result.ranking()]


@pytest.mark.parametrize("method", ["search", "sla"])
@given(kind=st.sampled_from(KINDS), seed=st.integers(0, 1000), grounded=st.sampled_from([(), ("n4",)]))
def test_the_ranked_changes_have_the_radius_as_norm_and_reach_the_boundary(method, kind, seed, grounded):
    dynamics, directed, dt = kind
    graph, decay = random_graph(seed, directed)
    system = from_graph(graph, dynamics, decay=decay, grounded=grounded, dt=dt)
    assert np.allclose(system.A.toarray(), written_out(graph, dynamics, decay, grounded, dt))
    result = sr.stability_radius(system, method)
    changes = changes_of(result)
    assert math.hypot(*(change for *_, change in changes)) == pytest.approx(result.value, rel=1e-8)
    assert abs(margin(written_out(graph, dynamics, decay, grounded, dt, changes), dt)) < 1e-7


@pytest.mark.parametrize(("dynamics", "directed", "dt"), KINDS)
def test_brute_force_over_two_weights(dynamics, directed, dt):
    graph, decay = random_graph(1, directed)
    free = [("n1", "n2"), ("n2", "n2") if dynamics == "adjacency" else ("n3", "n1")]
    radius = sr.stability_radius(from_graph(graph, dynamics, decay=decay, free=free, dt=dt)).value
    A = written_out(graph, dynamics, decay, dt=dt)
    first, second = (written_out(graph, dynamics, decay, dt=dt, changes=[(*edge, 1)]) - A for edge in free)
    angles = np.linspace(0, 2 * np.pi, 720)[:, None, None]
    circle = np.cos(angles) * first + np.sin(angles) * second
    assert max(margin(A + t * radius * circle, dt).max() for t in (0.3, 0.6, 0.9, 0.9999)) < 0
    assert margin(A + 1.001 * radius * circle, dt).max() > 0


@pytest.mark.parametrize("method", ["search", "la", "sla"])
@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("graph", [nx.cycle_graph(6), nx.complete_graph(4), nx.petersen_graph()])
def test_a_symmetric_graph_spreads_the_change_evenly(graph, dt, method):
    """Their other eigenvalues are repeated, and must not break the symmetry of Δ."""
    degree, count = graph.degree[0], graph.number_of_edges()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sr.StabradWarning)
        result = sr.stability_radius(from_graph(graph, "adjacency", decay=degree + 0.2, dt=dt), method)
    assert result.value == pytest.approx(0.2 / degree * math.sqrt(count))
    assert abs(result.delta - result.delta.T).max() < 1e-6


def test_one_laplacian_edge_must_fall_by_its_effective_conductance():
    graph = nx.karate_club_graph()
    result = sr.stability_radius(from_graph(graph, "laplacian", grounded=[0], free=[(33, 32)]))
    resistance = nx.resistance_distance(graph, 32, 33, weight="weight", invert_weight=False)
    assert changes_of(result) == [(32, 33, pytest.approx(-1 / resistance))]


def test_a_large_network_stays_sparse_and_matches_the_closed_form():
    system = from_graph(nx.star_graph(900), "adjacency", decay=31)
    result = sr.stability_radius(system)
    assert all(map(sp.issparse, (system.A, system.B, system.C, system.S, result.delta)))
    assert result.value == pytest.approx(31 - 30, rel=1e-6)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("convert", [nx.to_numpy_array, nx.to_scipy_sparse_array, nx.to_pandas_adjacency])
def test_a_matrix_gives_what_its_graph_gives(convert, directed):
    graph, decay = random_graph(2, directed)
    nodes = None if convert is nx.to_pandas_adjacency else list(graph)
    system = from_graph(convert(graph), "adjacency", decay=pd.Series(decay)[::-1], nodes=nodes)
    expected = weights(sr.stability_radius(from_graph(graph, "adjacency", decay=decay)))
    assert weights(sr.stability_radius(system)) == pytest.approx(expected, rel=1e-5)
    assert sp.issparse(system.A) == (convert is nx.to_scipy_sparse_array)


def test_directed_true_frees_each_direction():
    for pair in nx.path_graph(2), [[0, 1], [1, 0]]:
        result = sr.stability_radius(from_graph(pair, "adjacency", decay=3, directed=True))
        assert result.value == pytest.approx(2 * math.sqrt(2))
        assert {entry.name for entry in result.ranking()} == {"0 → 1", "1 → 0"}


def test_an_edge_of_weight_zero_can_appear():
    graph = nx.DiGraph([("a", "b", {"weight": 2}), ("b", "a", {"weight": 0})])
    result = sr.stability_radius(from_graph(graph, "adjacency", decay=1, free=[("b", "a")]))
    assert weights(result) == {("b", "a"): pytest.approx(0.5)}


def test_a_reversed_weight_warns_and_a_cut_one_does_not():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        bridge = from_graph(nx.path_graph(3), "laplacian", grounded=[0], free=[(1, 2)])
        assert weights(sr.stability_radius(bridge))[1, 2] == pytest.approx(0, abs=1e-9)
    ring = from_graph(nx.cycle_graph(3), "laplacian", grounded=[0], free=[(1, 2)])
    with pytest.warns(sr.StabradWarning, match="1 – 2 changes sign, from 1 to -0.5"):
        weights(sr.stability_radius(ring))


def test_edges_keep_their_names_through_a_copy_and_a_file(tmp_path):
    system = from_graph(nx.grid_2d_graph(2, 3), "adjacency", decay=3)
    result = sr.stability_radius(system)
    assert weights(copy.deepcopy(result)) == weights(result)
    sr.save(system, tmp_path / "grid.npz")
    loaded = sr.stability_radius(sr.load(tmp_path / "grid.npz"))
    assert loaded.ranking()[0].key == result.ranking()[0].key == ((0, 1), (1, 1))
    with pytest.raises(sr.InputError, match="build the system again"):
        draw(loaded)


def test_weights_are_not_read_from_a_graph_that_is_out_of_date():
    system = from_graph(nx.path_graph(3), "adjacency", decay=3)
    with pytest.raises(sr.InputError, match="no longer that of its graph"):
        weights(sr.stability_radius(system.replace(A=2 * system.A)))


PATH = nx.path_graph("abc")


@pytest.mark.parametrize(
    ("graph", "options", "message"),
    [
        (PATH, {"dynamics": "heat"}, "dynamics must be one of"),
        (PATH, {"grounded": [True, False]}, "mask of 2 values"),
        (PATH, {"grounded": [True, "a"]}, "mixes True and False"),
        (nx.path_graph(4), {"grounded": [1, 0, 0, 0]}, "looks like a mask"),
        (nx.path_graph("abc", nx.DiGraph), {"dynamics": "laplacian", "grounded": ["b"]}, "node 'a'"),
        (PATH, {"grounded": "a"}, "must be a collection"),
        (PATH, {"grounded": ["z"]}, "'z', which is no node"),
        (PATH, {"grounded": ["a", "b", "c"]}, "No edge that has an effect"),
        (PATH, {"grounded": ["a"], "free": [("b", "a")]}, "a – b, whose weight has no effect"),
        (PATH, {"free": []}, "No edge that has an effect"),
        (PATH, {"free": ("a", "b")}, "pairs of nodes"),
        (PATH, {"free": [("a", "c")]}, "a – c, which is no edge"),
        (PATH, {"decay": [1, 2]}, "each of the 3 nodes"),
        (PATH, {"decay": {"a": "fast"}}, r"decay\['a'\] is 'fast'"),
        (PATH, {"decay": 3, "dt": 1}, "not known to be symmetric"),
        (nx.Graph([(0, 1, {"weight": 0})]), {"decay": 1, "dt": 1}, "not known to be symmetric"),
        (PATH, {"dt": -1}, "dt must be"),
        (PATH, {"weight": "length"}, "no attribute 'length'"),
        (PATH, {"nodes": [1, 2, 3]}, "relabel_nodes"),
        (PATH, {"directed": "yes"}, "directed must be"),
        (nx.Graph([(0, 1, {"weight": 2}), (1, 2)]), {}, r"\(1, 2\) has no attribute"),
        (nx.Graph([(0, 1, {"weight": math.nan})]), {}, r"edge \(0, 1\) is nan"),
        (nx.MultiGraph(PATH), {}, "multigraph"),
        (nx.DiGraph(PATH), {"directed": False}, "to_undirected"),
        (nx.Graph(), {}, "no edges"),
        (np.zeros((2, 2)), {}, "no edges"),
        (np.ones((2, 3)), {}, "square"),
        ([[0, 1], [2, 0]], {"directed": False}, "needs a symmetric matrix"),
        ([[0, 0.3], [0.1 + 0.2, 0]], {}, "only to rounding"),
        ([[0, 1], [1, 0]], {"nodes": ["a", "a"]}, "2 different names"),
        ([[0, 1], [1, 0]], {"weight": None}, "holds its own weights"),
        (pd.DataFrame([[0, 1], [2, 0]], ["a", "b"], ["b", "a"]), {}, "differ in their labels"),
    ],
)
def test_bad_input_is_named(graph, options, message):
    with pytest.raises(sr.InputError, match=message):
        from_graph(graph, **{"dynamics": "adjacency"} | options)


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
def test_the_drawing_lists_the_ranking_and_keeps_names_as_text(kind):
    graph = nx.cycle_graph([r"$\bad{$", "_b", (1, 2), "d"], kind)
    result = sr.stability_radius(from_graph(graph, "adjacency", decay=[2.5, 3, 4, 5]))
    figure, ax = plt.subplots()
    assert draw(result, top=2, ax=ax) is ax
    figure.canvas.draw()
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert [entry.name in label for entry, label in zip(result.ranking(2), labels, strict=True)] == [True] * 2
    assert result.status in ax.get_title()
    with pytest.raises(sr.InputError, match=r"no \(x, y\) for node"):
        draw(result, pos={"d": (0, 0)})


def test_there_is_nothing_to_draw_without_a_cycle():
    result = sr.stability_radius(from_graph(nx.path_graph(3, nx.DiGraph), "adjacency", decay=1))
    with pytest.raises(sr.InputError, match="radius is infinite"):
        draw(result)


def test_a_matrix_needs_neither_networkx_nor_matplotlib():
    code = (
        "import sys, stabrad as sr; sr.network.from_graph([[0, 1], [1, 0]], 'adjacency', decay=3); "
        "assert not {'networkx', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
