"""The largest eigenpairs of an operator, by block Lanczos with thick restarts (Wu and Simon, 2000).

The operator is an inverse or a polynomial. A block costs far less than its columns would, and it
finds as many copies of an eigenvalue as it has columns. One vector can miss them without any sign.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gb_pcamg._runtime import lapack
from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling.lanes import WIDTH

from . import tall
from .repeated import with_copies
from .svqb import svqb

# Eigenvalues this close may be copies of one.
_REPEATED = 1e-6
# A block that has shrunk by more than this holds too much rounding along the basis.
_CANCELLED = 3e3
# A test of convergence takes count**3, so for each so many pairs one more step goes without it.
_PAIRS_PER_STEP = 32


class Problem(NamedTuple):
    """A symmetric operator on blocks, and when its eigenpairs are good enough."""

    n: int
    apply: Callable[[Array, Array], None]  # writes the image of one block to another
    project: Callable[[Array], object]  # removes the null space from a block
    tolerances: Callable[[Array], Array]  # of the residuals, for some eigenvalues
    rng: np.random.Generator
    polishes: bool = True  # a last application damps the part of the error that L magnifies


def _blocks(columns: int) -> int:
    return -(-columns // WIDTH)


def capacity(count: int) -> int:
    """Return the blocks of the basis in which so many pairs are sought."""
    return 2 * _blocks(count) + 12


def has_room(rank: int, count: int) -> bool:
    """Return whether an operator of this rank is large enough for the basis."""
    return rank > 2 * WIDTH * capacity(count)


def _orthonormalize(
    problem: Problem, block: Array, basis: Array, gram: Array, reorthogonalize: bool
) -> None:
    """Make a block orthonormal, and orthogonal to a basis; noise makes up any rank it lacks."""
    for _ in range(10):
        length = np.sqrt(gram.diagonal())
        if not length.all():
            block[:, length == 0] = problem.rng.random((len(block), np.sum(length == 0)))
            problem.project(block)
            gram, reorthogonalize = tall.overlaps(block[None], block), True
            continue
        if reorthogonalize:
            tall.combine(basis, -tall.overlaps(basis, block), block, add=True)
            gram = tall.overlaps(block[None], block)
        scaling, values = svqb(gram, length)
        tall.combine(block[None], scaling, block)
        if values[0] > 1e-3:
            return
        if reorthogonalize := values[0] < 1e-6:  # the scaling has magnified what was left to remove
            problem.project(block)
        gram = tall.overlaps(block[None], block)


def _rotated(basis: Array, vectors: Array) -> Array:
    """Return the blocks of basis @ vectors, filled up with zeros."""
    out = tall.empty(_blocks(vectors.shape[1]), basis.shape[1])
    vectors = np.pad(vectors, [(0, 0), (0, -vectors.shape[1] % WIDTH)])
    for block, weights in zip(out, np.hsplit(vectors, len(out)), strict=True):
        tall.combine(basis, weights, block)
    return out


def _converge(problem: Problem, known: Array, count: int, maxiter: int) -> tuple[Array, Array, int]:
    """Find the largest pairs that are orthogonal to some ``known`` blocks; also count the steps."""
    room = capacity(count)
    whole, H = tall.empty(len(known) + room + 1, problem.n), np.zeros((room * WIDTH,) * 2)
    whole[: len(known)], basis = known, whole[len(known) :]
    problem.rng.random(out=basis[0])
    basis[0] -= 0.5
    problem.project(basis[0])
    gram = tall.overlaps(basis[:1], basis[0])
    coupled = size = steps = 0  # the image of a block lies along the blocks from `coupled` on
    while steps < maxiter:
        steps += 1
        # The recurrence alone keeps one block orthogonal, unless it has cancelled much.
        cancelled = H.max() ** 2 > _CANCELLED**2 * np.linalg.eigvalsh(gram)[0]
        reorthogonalize = bool(steps % 2 or cancelled or len(known))
        _orthonormalize(problem, basis[size], whole[: len(known) + size], gram, reorthogonalize)
        if size == room:
            size = _blocks(count) + 3
            pairs = lapack.eigh(H)
            values, vectors = (part[..., ::-1][..., : size * WIDTH] for part in pairs)
            basis[:size], basis[size] = _rotated(basis[:room], vectors), basis[room]
            H, coupled = np.diag(np.pad(values, (0, len(H) - len(values)))), 0
        problem.apply(basis[size], rest := basis[size + 1])
        size, new = size + 1, slice(size * WIDTH, (size + 1) * WIDTH)
        overlaps = tall.overlaps(basis[coupled:size], rest)
        tall.combine(basis[coupled:size], -overlaps, rest, add=True)
        H[new, coupled * WIDTH : new.stop], coupled = overlaps.T, size - 1
        gram = tall.overlaps(rest[None], rest)
        if steps % (1 + count // _PAIRS_PER_STEP) and steps < maxiter:
            continue
        pairs = lapack.eigh(H[: new.stop, : new.stop])
        found = with_copies(pairs[0][::-1], count)
        values, vectors = (part[..., ::-1][..., :found] for part in pairs)
        squares = np.einsum("ik,ij,jk->k", vectors[new], gram, vectors[new])
        if len(values) >= count and (squares <= problem.tolerances(values) ** 2).all():
            break
    return values, _rotated(basis[:size], vectors), steps


def largest(problem: Problem, count: int, maxiter: int) -> tuple[Array, int]:
    """Return up to ``count`` eigenvectors, and copies of the last, as rows; also the steps.

    They are not yet of unit length.
    """
    values, known, taken = np.empty(0), tall.empty(0, problem.n), 0
    while taken < maxiter:
        found, blocks, steps = _converge(problem, known, count, maxiter - taken)
        values, taken = np.r_[values, found, np.zeros(-len(found) % WIDTH)], taken + steps
        best = np.argsort(-values, kind="stable")[: max(len(found), count if len(known) else 0)]
        if len(known):
            blocks = _rotated(np.concatenate([known, blocks]), np.eye(len(values))[:, best])
        known, least = blocks, values[best[-1]]
        values = np.pad(values[best], (0, -len(best) % WIDTH))
        # An eigenvalue that fills a block may have more copies, which would displace the least.
        first, last = found[: 1 - WIDTH], found[WIDTH - 1 :]
        if not ((first - last < _REPEATED * first) & (last > (1 + _REPEATED) * least)).any():
            break
    for block in known if problem.polishes else ():
        problem.apply(block, block)
    return known.transpose(0, 2, 1).reshape(-1, problem.n)[: np.count_nonzero(values)], taken
