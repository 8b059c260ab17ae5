"""Small networks, and their equations written out edge by edge."""

import networkx as nx
import numpy as np

KINDS = [
    (dynamics, directed, dt)
    for dynamics in ("adjacency", "laplacian")
    for directed in (False, True)
    for dt in (0, 0.1)
]


def random_graph(seed, directed, n=5):
    """A ring with a chord, a self-loop and random weights, whose nodes are not numbers."""
    rng, names = np.random.default_rng(seed), [f"n{k}" for k in range(n)]
    graph = nx.cycle_graph(names, nx.DiGraph if directed else nx.Graph)
    graph.add_edges_from([("n3", "n1"), ("n2", "n2")])
    nx.set_edge_attributes(graph, {edge: rng.uniform(0.2, 1) for edge in graph.edges}, "weight")
    return graph, dict(zip(names, rng.uniform(3, 4, n), strict=True))


def written_out(graph, dynamics, decay, grounded=(), dt=0, changes=()):
    """A, from the equations in the docstring."""
    place = {node: k for k, node in enumerate(graph)}
    A = -np.diag([decay[node] for node in graph])
    for u, v, w in [*graph.edges(data="weight"), *changes]:
        for tail, head in {(u, v)} if graph.is_directed() else {(u, v), (v, u)}:
            A[place[head], place[tail]] += w
            A[place[head], place[head]] -= w * (dynamics == "laplacian")
    kept = [place[node] for node in graph if node not in grounded]
    A = A[np.ix_(kept, kept)]
    return np.eye(len(A)) + dt * A if dt else A
