"""Which wires are linked."""

from collections.abc import Iterable, Sequence

import networkx as nx


def connected_groups(count: int, links: Iterable[Sequence[int]]) -> list[tuple[int, ...]]:
    """The groups into which `links` join wires 0 to `count` - 1, each sorted, by lowest wire."""
    groups = nx.utils.UnionFind(range(count))
    for link in links:
        groups.union(*link)
    return sorted(tuple(sorted(group)) for group in groups.to_sets())
