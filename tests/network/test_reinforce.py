"""Reinforced networks, rebuilt from their new weights."""

import math
import warnings

import networkx as nx
import numpy as np
import pytest
from graphs import KINDS, random_graph, written_out

import stabrad as sr
from stabrad.network import from_graph, reinforce, weights


@pytest.mark.parametrize(("dynamics", "directed", "dt"), [KINDS[k] for k in (0, 1, 2, 4, 6)])
@pytest.mark.parametrize("edges", [None, [("n0", "n1"), ("n1", "n2"), ("n3", "n1"), ("n2", "n3")]])
def test_a_design_holds_when_its_weights_are_put_back_in_the_graph(dynamics, directed, dt, edges):
    graph, decay = random_graph(3, directed)
    free = [("n1", "n2"), ("n2", "n3")]
    system = from_graph(graph, dynamics, decay=decay, dt=dt, free=free)
    target = 1.05 * sr.stability_radius(system).value
    design = reinforce(system, target, edges=edges)
    new = weights(design)
    assert design.target_met and len(new) == len(edges or free) and min(new.values()) >= 0
    assert math.hypot(*(new[edge] - graph.edges[edge]["weight"] for edge in new)) == pytest.approx(
        design.cost
    )
    nx.set_edge_attributes(graph, new, "weight")
    assert np.allclose(design.system.A.toarray(), written_out(graph, dynamics, decay, dt=dt), atol=1e-12)
    rebuilt = sr.stability_radius(from_graph(graph, dynamics, decay=decay, dt=dt, free=free))
    assert rebuilt.value == pytest.approx(target, rel=1e-4)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sr.StabradWarning)
        assert weights(design.radius) == pytest.approx(weights(rebuilt), abs=1e-4)


@pytest.mark.parametrize("method", ["search", "la"])
def test_redesign_keeps_an_undirected_network_symmetric(method):
    """This target is out of reach of symmetric designs, though a skew one reaches it."""
    system = from_graph(nx.path_graph(3), "adjacency", decay=2)
    design = sr.redesign(system, 2.2, method)
    assert abs(design.system.A - design.system.A.T).max() < 1e-12
    assert design.radius.value <= 2 * (1 + 1e-6) and not design.target_met


def test_limits_are_in_units_of_weight():
    """The radius of a star is its decay less the norm of its weights."""
    star = from_graph(nx.star_graph(2), "adjacency", decay=3)
    design = reinforce(star, 2, limits={(1, 0): 0.1})
    assert weights(design) == pytest.approx({(0, 1): 0.9, (0, 2): math.sqrt(1 - 0.81)}, abs=1e-5)
    assert not reinforce(star, 2, limits=(0, None)).target_met
    assert reinforce(star, 2, limits=0.3).target_met  # each weight must fall by 0.293


def test_a_weight_stops_at_zero_unless_it_may_change_sign():
    loop = from_graph([[1]], "adjacency", decay=2)
    assert not reinforce(loop, 2.5).target_met
    with pytest.warns(sr.StabradWarning, match="changes sign"):
        assert weights(reinforce(loop, 2.5, keep_signs=False)) == {(0, 0): pytest.approx(-0.5)}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"limits": -1}, "-1 is neither"),
        ({"limits": (1, 2)}, "is neither"),
        ({"limits": {(0, 1): "wide"}}, "is neither"),
        ({"limits": {(0, 2): 1}}, "no edge"),
        ({"edges": []}, "Check edges"),
        ({"S": np.eye(3)}, "takes edges="),
    ],
)
def test_a_bad_request_to_reinforce_is_named(options, message):
    with pytest.raises(sr.InputError, match=message):
        reinforce(from_graph(nx.path_graph(3), "adjacency", decay=2), 1, **options)
