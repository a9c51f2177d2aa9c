"""Graphs that are given as an array of pairs."""

from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from openff_chargefit.core.units import Indices


def part_labels(count: int, pairs: Any) -> Indices:
    """One label a node, shared by those that the pairs join, in the order of the parts' first nodes."""
    first, second = np.asarray(pairs, dtype=np.intp).reshape(-1, 2).T
    graph = coo_array((np.ones(len(first), dtype=bool), (first, second)), shape=(count, count))
    return connected_components(graph, directed=False)[1]
