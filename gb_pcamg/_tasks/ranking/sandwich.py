"""Sandwich variances, c' H+ G'G H+ c, where each row of G is the gradient of one observation.

A component takes a solve for each contrast or for each gradient, whichever are fewer. Components
that take about as many share their solves, and the others stay out of them.
"""

import numpy as np
import scipy.sparse as sp

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.jobs import column_blocks

from ..inverse.network import Network
from .contrasts import Contrasts, indicator
from .grouping import distinct
from .hessian import Hessian

_FEWER = "Ask for the errors of fewer items"


def _turns(label: Array) -> Array:
    """Number the members of each group from 0."""
    order, sizes = np.argsort(label, kind="stable"), np.bincount(label)
    turn = np.empty(len(label), int)
    turn[order] = np.arange(len(label)) - (sizes.cumsum() - sizes).repeat(sizes)
    return turn


def _by_gradients(network: Network, G: sp.csr_array, owner: Array, contrasts: Contrasts) -> Array:
    turn = _turns(owner)
    count = int(turn.max()) + 1
    packed, solve = (
        (indicator(turn, count).T @ G).tocsr(),
        network.inverse(count, cure=_FEWER).solve,
    )

    def add(block: slice, total: Array) -> None:
        total += np.sum(contrasts.of(solve(packed[block].toarray().T)) ** 2, axis=1)

    return network.jobs.sum(add, column_blocks(network.n, count), contrasts.component.shape)


def _by_contrasts(network: Network, G: sp.csr_array, owner: Array, contrasts: Contrasts) -> Array:
    turn, by_owner = _turns(contrasts.component), indicator(owner, contrasts.means.shape[0]).T
    count = int(turn.max()) + 1
    solve = network.inverse(count, cure=_FEWER).solve

    def add(block: slice, total: Array) -> None:
        chosen = np.flatnonzero((block.start <= turn) & (turn < block.stop))
        column = turn[chosen] - block.start
        effects = G @ solve(contrasts.packed(chosen, column, block.stop - block.start))
        total[chosen] = (by_owner @ np.square(effects, out=effects))[
            contrasts.component[chosen], column
        ]

    return network.jobs.sum(add, column_blocks(max(G.shape), count), turn.shape)


def _cut_by_component(G: sp.csr_array, label: Array) -> tuple[sp.csr_array, Array]:
    """Give each row's part in each component a row of its own. Also return those components."""
    entries, count = G.tocoo(), int(label.max()) + 1
    keys, part = distinct(entries.row.astype(int) * count + label[entries.col], G.shape[0] * count)
    return sp.csr_array((entries.data, (part, entries.col)), (len(keys), G.shape[1])), keys % count


def _without_covariates(network: Network, G: sp.csr_array, contrasts: Contrasts) -> Array:
    label, count = network.system.component.astype(int), contrasts.means.shape[0]
    G, owner = _cut_by_component(G, label)
    gradients, asked = (np.bincount(own, minlength=count) for own in (owner, contrasts.component))
    # A batch is signed by the way that it is solved in, and is 0 if there is nothing to solve.
    batch = np.frexp(np.minimum(gradients, asked))[1] * np.where(gradients < asked, 1, -1)
    variances = np.zeros(len(contrasts.component))
    for kind in np.unique(batch[batch != 0]):
        is_member = batch == kind
        vertices, rows, wanted = (is_member[own] for own in (label, owner, contrasts.component))
        part, number = network, is_member.cumsum() - 1
        if not is_member.all():
            ground = network.system.laplacian.ground[vertices]
            part = network.derived(network.adjacency[vertices][:, vertices], ground)
            part.jobs = network.jobs
        own, means = contrasts.own[wanted][:, vertices], contrasts.means[is_member][:, vertices]
        variances[wanted] = (_by_gradients if kind > 0 else _by_contrasts)(
            part, G[rows][:, vertices], number[owner[rows]],
            Contrasts(own, means, number[contrasts.component[wanted]]),
        )  # fmt: skip
    return variances


def sandwich(hessian: Hessian, network: Network, G: sp.csr_array, contrasts: Contrasts) -> Array:
    """Return the variances of some contrasts. The columns of G are vertices, then covariates."""
    for_scores, for_coefficients = G[:, : network.n], G[:, network.n :].toarray()
    variances = _without_covariates(network, for_scores, contrasts)
    if not for_coefficients.size:
        return variances
    # Each gradient also moves the coefficients, and they move the scores of every component.
    shift, root = hessian.covariates
    moves, lever = (for_coefficients - for_scores @ shift) @ root, contrasts.of(shift) @ root
    shared = contrasts.of(network.solve(for_scores.T @ moves)) if moves.size else lever
    return np.asarray(variances + np.sum(lever * (lever @ (moves.T @ moves) - 2 * shared), axis=1))
