"""The graph whose Laplacian is the Hessian of some races.

A race of m entrants is m - 1 choices: of the winner among all, of the second among the rest, and so
on. The Hessian of a choice with the chances p is diag(p) - p p', the Laplacian of a clique. So the
weight of two items is the sum of p_i p_j over the choices that both took part in.

A long race is a comb instead: a path with a vertex for each place, and a tooth from each place to
its entrant. Eliminating the path leaves exactly that clique, but the comb has only 2 m - 1 edges.
"""

import numpy as np
import scipy.sparse as sp

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling.jit import kernel, row, span
from gb_pcamg._runtime.threads import map_rows
from gb_pcamg._solver.operator.containers import require_size

from .races import Choices, Races
from .schedule import Schedule

# Cliques, which solve faster, serve while they have at most about this many entries an entrant.
_LONGEST_CLIQUE = 50
# For the errors, places share a vertex while the chances in their choices change by this share.
# That moves the model's errors by under 0.1%, and robust ones by under 1%.
_ALIKE = 0.05


@kernel
def _sum_by_pair(
    begin: int, end: int, upper: tuple[Array, Array], races: Races, choices: Choices, sums: Array,
    curvature: Array,
) -> None:  # fmt: skip
    (indptr, indices), (score, log_total, _, factor, _) = upper, choices
    for i in range(begin, end):
        for own in row(races.entry_starts, i):
            a = races.entries[own]
            for b in span(races.starts[races.race[a]], races.starts[races.race[a] + 1]):
                if races.item[b] > i:
                    ahead, behind = min(np.uint64(a), b), max(np.uint64(a), b)
                    sums[races.item[b]] += factor[ahead] * np.exp(score[behind] - log_total[ahead])
        for k in row(indptr, i):
            curvature[k], sums[indices[k]] = sums[indices[k]], 0.0


def _meetings(races: Races) -> sp.csr_array:
    """Return the upper triangle of the weighted counts of the races that two items share."""
    lengths, n = np.diff(races.starts), races.n
    require_size(n, min(int(lengths @ lengths), n**2), "the graph of the items that met")
    entries = np.sqrt(races.weight)[races.race], races.item, races.starts
    entered = sp.csr_array(entries, (len(lengths), n))
    met = (entered.T @ entered).tocsr()  # the conversion sorts the indices
    met.data[met.indices <= np.arange(n).repeat(np.diff(met.indptr))] = 0
    met.eliminate_zeros()
    return met


def _is_long(races: Races) -> Array:
    """Return a mask of the entries of the races that become combs."""
    is_long = (np.diff(races.starts) > _LONGEST_CLIQUE)[races.race]
    items = np.count_nonzero(np.bincount(races.item[is_long]))
    return is_long & (items**2 > _LONGEST_CLIQUE * is_long.sum())


class RaceGraph:
    """The edges of the cliques, then the teeth, then the paths, whose vertices follow the items."""

    def __init__(self, races: Races) -> None:
        self.races, is_long = races, _is_long(races)
        self._is_long = is_long
        self._short = races.only(~is_long) if is_long.any() else races
        self._upper, race = _meetings(self._short), races.race[is_long]
        self._entrant, self._weight = races.item[is_long], races.weight[race]
        self._follows = np.diff(race, prepend=-1) == 0
        weight = np.r_[self._upper.data, self._weight, self._weight[self._follows]]
        self.edges = self._edges(np.arange(len(race)), self._follows, weight)

    def _edges(self, vertex: Array, is_linked: Array, weight: Array) -> Schedule:
        """List the edges, given each place's vertex, and whether it is linked to the one before."""
        upper, n = self._upper, self._short.n
        later = n + vertex[is_linked]
        first = np.r_[np.arange(n).repeat(np.diff(upper.indptr)), self._entrant, later]
        second = np.r_[upper.indices, n + vertex, later - 1]
        return Schedule.of_wins(n + vertex.max(initial=-1) + 1, first, second, weight)

    def _cliques(self, choices: Choices) -> Array:
        upper, is_long, races = self._upper, self._is_long, self._short
        curvature, pattern = np.empty(upper.nnz), (upper.indptr, upper.indices)
        short = Choices(*(own[~is_long] for own in choices)) if is_long.any() else choices

        def add_up(begin: int, end: int, _: Array) -> None:
            _sum_by_pair(begin, end, pattern, races, short, np.zeros(races.n), curvature)

        map_rows(add_up, upper.indptr)
        return curvature

    def _combs(self, choices: Choices) -> tuple[Array, Array, Array, Array]:
        """Return each place's chance and `Choices.earlier`, its tooth, and its link backwards."""
        earlier = choices.earlier[self._is_long]
        chance = np.exp((choices.score - choices.log_total)[self._is_long])
        so_far = self._weight * (earlier + 1)
        return chance, earlier, chance * so_far, earlier * so_far

    def curvatures(self, choices: Choices) -> Array:
        """Return the Hessian's weight for each of the `edges`."""
        *_, tooth, link = self._combs(choices)
        return np.r_[self._cliques(choices), tooth, link[self._follows]]

    def coarse(self, choices: Choices, floor: float) -> Schedule:
        """Return the Hessian's edges, with one vertex for each run of places that are alike.

        Where long races cross, their combs would fill a factor in. A run's vertex lies at the
        centre of its teeth, along the resistance of the path.
        """
        chance, earlier, *comb = self._combs(choices)
        tooth, link = np.maximum(comb, floor)
        change = np.roll(chance, 1) + 1 / np.maximum(earlier, 1)  # at least 1 for a winner
        opens = np.diff(change.cumsum() // _ALIKE, prepend=-1) > 0
        run, is_linked = opens.cumsum() - 1, opens & self._follows
        along = np.cumsum(~opens * self._weight / link)
        centre = np.bincount(run, tooth * along) / np.bincount(run, tooth)
        beyond = abs(np.diff(centre))[run[is_linked] - 1] / self._weight[is_linked]
        link = 1 / (1 / link[is_linked] + beyond)
        cliques = np.maximum(self._cliques(choices), floor)
        return self._edges(run, is_linked, np.r_[cliques, tooth, link])
