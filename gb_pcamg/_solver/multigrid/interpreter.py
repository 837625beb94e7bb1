"""The compiled loop that runs a cycle's program, on one thread or on a team.

A program is a flat list of instructions. Each names an `Op`, a level, and the parts of that level
on which threads may do it at once. A part is a range of vertices with its edges, or a separator,
which has edges only. With the level's matrix L = D - E - E', its vectors are

    r  the residual          z  the preconditioned residual    q = L p
    x  the solution          p  the direction of a step        u, v  BiCGSTAB's own p and q

A step is x += alpha p and r -= alpha q. Unless alpha is fixed, it is a quotient of inner products:

                                 direction                          alpha
    conjugate gradients          p = z - (z'q / p'q) p              p'r / p'q
    BiCGSTAB, first half         p = a cycle on u, and v = q        s'r / s'q
    BiCGSTAB, second half        p = a cycle on r                   q'r / q'q, called omega

Here s is a fixed random vector, and u = r + beta (u - omega v). Each part stores its share of an
inner product, and the shares are added in order, so no result depends on the size of the team.
A `Number` is one float, or a float for each column of a block.
"""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling import board as boards
from gb_pcamg._runtime.compiling.jit import expanded, helper, inlined, kernel, signed
from gb_pcamg._runtime.compiling.lanes import (
    Number,
    any_positive,
    array_at,
    if_positive,
    lanes,
    ratio,
    window,
)

from ..elimination import sweeps
from . import kernels
from .cycles import FOUND_LENGTH, Op
from .levels import Kind, Level

Record = Any  # an element of a structured array

CG_VECTORS = "r", "x", "z", "p", "q"
BICGSTAB_VECTORS = *CG_VECTORS, "u", "v"

# Numba has no cheap list of records with arrays. So the record of a level holds the address of each
# of its arrays, and the offsets in the work array of its vectors and of its inner products.
_ARRAYS = tuple(field.name for field in fields(Level) if field.type == Array)
_PLACE = np.dtype([("address", np.intp), ("length", np.intp)])
_LAYOUT = np.dtype(
    [(name, _PLACE) for name in _ARRAYS]
    + [(name, np.intp) for name in ("n", "ranges", "parts", *BICGSTAB_VECTORS, "sums")]
    + [("sign", np.float64), ("own_share", np.float64), ("directed", np.bool_)],
    align=True,
)

# The places of a part's inner products. They are padded, so that two threads share no cache line.
_SUMS_PER_PART = 16
_NUMERATOR, _DENOMINATOR = 0, 1  # of alpha, as in the table above
_WHOLE_DENOMINATOR = 2  # of the latest step, summed over all parts
_Z_DOT_Q = 3
_R_DOT_R = 4
_FIRST_S_DOT_Q, _SECOND_S_DOT_Q = 5, 6  # in the two halves of BiCGSTAB


def lay_out(levels: Sequence[Level]) -> tuple[Array, int]:
    """Describe the levels and place their vectors in one work array; also give its length.

    The description is valid in this process, for as long as the levels live.
    """
    records, start = [], 0
    for level in levels:
        if level.kind == Kind.ELIMINATION:
            stored = 1  # it works in place, so all its vectors are one
        else:
            stored = len(BICGSTAB_VECTORS if level.directed else CG_VECTORS)
        stride = (level.n + 7) // 8 * 8 + 24  # padding spreads the vectors over the cache sets
        vectors = [start + min(k, stored - 1) * stride for k in range(len(BICGSTAB_VECTORS))]
        sums = start + stored * stride
        arrays = [getattr(level, name) for name in _ARRAYS]
        places = [(array.ctypes.data, len(array)) for array in arrays]
        sizes, form = (level.n, level.ranges, level.parts), (level.sign, level.own_share)
        records.append((*places, *sizes, *vectors, sums, *form, level.directed))
        start = sums + _SUMS_PER_PART * level.parts
    return np.array(records, _LAYOUT), start


@helper
def _total(work: Array, level: Record, which: int) -> Number:
    """Add up the parts' shares of an inner product."""
    total = 0.0
    for part in range(level.parts):
        total += work[level.sums + _SUMS_PER_PART * part + which]
    return total


@helper
def _quotient(a: Number, b: Number) -> Number:
    """Return a / b, or 0 where b is 0. In contrast, `ratio` gives 0 for any b up to 0."""
    return ratio(a, b) - ratio(a, 0.0 - b)


@inlined
def _vertices(level: Record, part: int) -> tuple[int, int]:
    """Return the start and the end of a part's vertices. A separator has none."""
    bounds = array_at(level.vertex_bounds, np.int64)
    return bounds[min(part, level.ranges)], bounds[min(part + 1, level.ranges)]


@inlined
def _listed(level: Record, part: int, count: int, places: tuple[Record, ...]) -> sweeps.Edges:
    """View a part's share of a list of edges, or of couplings, given its three arrays."""
    first = array_at(level.edge_bounds, np.int64)[part]
    return (
        window(array_at(places[0], np.uint32), first, count),
        window(array_at(places[1], np.uint32), first, count),
        window(array_at(places[2], np.float64), first, count),
    )


@inlined
def _edges(level: Record, part: int, weight: Record) -> sweeps.Edges:
    """View a part's edges, with the weights of one direction."""
    bounds = array_at(level.edge_bounds, np.int64)
    return _listed(level, part, bounds[part + 1] - bounds[part], (level.head, level.tail, weight))


@inlined
def _couplings(level: Record, part: int, weight: Record) -> sweeps.Edges:
    """View a part's entries of E P, which join vertices to the aggregates of the next level."""
    count = array_at(level.coupling_counts, np.int64)[part]
    return _listed(level, part, count, (level.coupling_vertex, level.coupling_aggregate, weight))


@helper
def _precondition(
    instruction: Record, part: int, level: Record, coarse: Record, work: Array
) -> None:
    """Do one of the passes that turn r into z."""
    op = instruction.op
    (begin, end), inverse = _vertices(level, part), array_at(level.inverse_diagonal, np.float64)
    r, z = window(work, level.r, level.n), window(work, level.z, level.n)
    coarse_r, coarse_x = window(work, coarse.r, coarse.n), window(work, coarse.x, coarse.n)
    # An elimination leaves a core, which is the next level. Threads take equal shares of it.
    core = array_at(level.core, np.uint32)
    first, last = part * coarse.n // level.ranges, (part + 1) * coarse.n // level.ranges
    if op == Op.CLEAR:  # r = 0
        kernels.clear(begin, end, r)
    elif op == Op.DIVIDE:  # z = D^-1 r
        sweeps.divide(begin, end, inverse, r, z)
    elif op == Op.FORWARD:  # z = (D - E)^-1 D z
        sweeps.forward(_edges(level, part, level.weight), inverse, z)
    elif op == Op.BACKWARD:  # z = (D - E')^-1 D z
        sweeps.backward(_edges(level, part, level.reverse), inverse, z)
    elif op == Op.RESTRICT:  # coarse r += (E P)' z
        kernels.restrict(_couplings(level, part, level.coupling_reverse), z, coarse_r)
    elif op == Op.PROLONG:  # z += length D^-1 E P (coarse x)
        couplings = _couplings(level, part, level.coupling_weight)
        kernels.prolong(couplings, instruction.length, inverse, coarse_x, z)
    elif op == Op.GATHER:  # coarse r = z[core]
        kernels.gather(first, last, core, z, coarse_r)
    elif op == Op.SCATTER:  # z[core] = coarse x
        kernels.scatter(first, last, core, coarse_x, z)


@inlined
def _multiply(op: int, part: int, level: Record, p: Array, q: Array) -> Number:
    """Add a part's share of L p to q, and return its share of p'q, which BiCGSTAB ignores."""
    (begin, end), ground = _vertices(level, part), array_at(level.ground, np.float64)
    p_dot_q = kernels.add_ground_flow(begin, end, ground, p, q)
    edges = _edges(level, part, level.weight)
    if op == Op.PRODUCT_BY_EDGES:
        p_dot_q += kernels.add_edge_flow(edges, p, q)
    elif op == Op.DIRECTED_PRODUCT:
        reverse = _edges(level, part, level.reverse)[2]
        kernels.add_directed_flow(edges, reverse, level.own_share, p, q)
    elif op == Op.PRODUCT_BY_ROWS:  # a level that only smooths keeps its matrix in CSR form
        starts, columns = array_at(level.row_starts, np.int64), array_at(level.tail, np.uint32)
        rows = starts, columns, array_at(level.weight, np.float64)
        p_dot_q += kernels.add_row_flow(begin, end, rows, level.sign, level.own_share, p, q)
    return p_dot_q


@helper
def _iterate(instruction: Record, part: int, level: Record, work: Array, excess: Number) -> None:
    """Do one of the passes of a Krylov step. Only a column with a positive ``excess`` moves."""
    op, n, (begin, end) = instruction.op, level.n, _vertices(level, part)
    r, x, z = window(work, level.r, n), window(work, level.x, n), window(work, level.z, n)
    p, q = window(work, level.p, n), window(work, level.q, n)
    u, v = window(work, level.u, n), window(work, level.v, n)
    inverse = array_at(level.inverse_diagonal, np.float64)
    sums = window(work, level.sums + _SUMS_PER_PART * part, _SUMS_PER_PART)
    if op == Op.Z_DOT_Q:
        sums[_Z_DOT_Q] = kernels.dot(begin, end, z, q)
    elif op == Op.CG_DIRECTION:  # p = z - beta p, or z if it is fresh; q = 0; and p'r
        beta = ratio(_total(work, level, signed(_Z_DOT_Q)), work[level.sums + _WHOLE_DENOMINATOR])
        sums[_NUMERATOR] = kernels.new_direction(begin, end, instruction.fresh, beta, z, r, p, q)
    elif op in (Op.PRODUCT_BY_EDGES, Op.PRODUCT_BY_ROWS, Op.DIRECTED_PRODUCT):
        sums[_DENOMINATOR] = _multiply(op, part, level, p, q)
    elif op in (Op.STEP, Op.LAST_STEP):  # x += alpha p, and after all but the last r -= alpha q
        numerator = _total(work, level, signed(_NUMERATOR))
        denominator = sums[_WHOLE_DENOMINATOR] = _total(work, level, signed(_DENOMINATOR))
        if instruction.length != FOUND_LENGTH:
            alpha = if_positive(excess, instruction.length)
        elif level.directed:
            alpha = if_positive(excess, _quotient(numerator, denominator))
        else:  # no step is taken along a direction without positive energy
            alpha = if_positive(excess, ratio(numerator, denominator))
        kernels.advance_solution(begin, end, instruction.fresh, alpha, p, x)
        if op == Op.STEP:
            measure = array_at(level.measure, np.float64)
            totals = kernels.advance_residual(begin, end, alpha, inverse, measure, q, r, z)
            sums[_R_DOT_R], sums[_Z_DOT_Q] = totals
    elif op == Op.BICG_DIRECTION:  # u = r + beta (u - omega v), and z = D^-1 u
        # The usual beta, (s'r / last s'r) (alpha / omega), is -(second s'q) / (first s'q).
        second = _total(work, level, signed(_SECOND_S_DOT_Q))
        beta = _quotient(0.0 - second, _total(work, level, signed(_FIRST_S_DOT_Q)))
        q_dot_r = _total(work, level, signed(_NUMERATOR))
        omega = ratio(q_dot_r, work[level.sums + _WHOLE_DENOMINATOR])
        kernels.bicg_direction(begin, end, if_positive(excess, beta), omega, inverse, r, v, u, z)
    elif op == Op.BICG_LENGTH:  # v = q; s'r and s'q
        sums[_NUMERATOR], sums[_DENOMINATOR] = kernels.bicg_products(begin, end, r, q, v)
        sums[_FIRST_S_DOT_Q] = sums[_DENOMINATOR]
    elif op == Op.MINIMAL_LENGTH:  # q'r, q'q and s'q
        products = kernels.minimal_products(begin, end, r, q)
        sums[_NUMERATOR], sums[_DENOMINATOR], sums[_SECOND_S_DOT_Q] = products


@expanded
def _execute(instruction: Record, part: int, layout: Array, work: Array, excess: Number) -> None:
    level = layout[instruction.level]
    if instruction.op <= Op.SCATTER:  # the last of the preconditioner's
        coarse = layout[min(instruction.level + 1, len(layout) - 1)]  # the last level uses none
        _precondition(instruction, part, level, coarse, work)
    else:
        _iterate(instruction, part, level, work, excess)


@expanded
def _share(
    stage: int, instruction: Record, layout: Array, work: Array, excess: Number, board: Array,
    first: int, step: int,
) -> None:  # fmt: skip
    """Execute some of an instruction's parts, unless another thread has claimed them."""
    for part in range(instruction.first_part + first, instruction.end_part, step):
        if boards.claim(board, stage, part):
            _execute(instruction, part, layout, work, excess)
            boards.finish(board)


@kernel
def run(
    program: Array, layout: Array, work: Array, squares: Array, target: Array,
    board: Array, rank: int, team: int,
) -> int:  # fmt: skip
    """Repeat a program until every column meets its target, or ``squares`` is full; count the runs.

    ``squares`` starts with r'r and receives it after each run. A column that has met its target
    stays as it is, so its answer does not depend on its neighbours.

    Every thread of a team calls this. The one of rank 0 leads: it counts the instructions as
    stages, from 1, and posts those with several parts on the ``board``, where the others help.
    """
    vectors, log, goal = lanes(work), lanes(squares), lanes(target)[0]
    runs, stage, posted = 0, signed(0), 0  # Numba compiles a helper again for each bare constant
    while rank > 0:
        stage = boards.next_stage(board, stage)
        if stage == boards.CLOSED:
            return 0
        excess, k = log[(stage - 1) // len(program)] - goal, (stage - 1) % len(program)
        _share(stage, program[k], layout, vectors, excess, board, rank, team)

    while runs + 1 < len(log) and any_positive(log[runs] - goal):
        excess = log[runs] - goal
        for k in range(len(program)):
            instruction, stage = program[k], stage + 1
            if team > 1 and instruction.end_part - instruction.first_part > 1:
                boards.post(board, stage)
                posted += instruction.end_part - instruction.first_part
                for step in (team, signed(1)):  # its own parts, then those of threads that are late
                    _share(stage, instruction, layout, vectors, excess, board, rank, step)
                    if boards.finishes_soon(board, posted):
                        break
                boards.await_finished(board, posted)
            else:
                for part in range(signed(instruction.first_part), instruction.end_part):
                    _execute(instruction, part, layout, vectors, excess)
        runs += 1
        log[runs] = _total(vectors, layout[program[len(program) - 1].level], signed(_R_DOT_R))
    if team > 1:
        boards.post(board, boards.CLOSED)
    return runs


def last_energy(layout: Array, work: Array, level: int) -> Array:
    """Return p'Lp for the latest direction on a level."""
    return np.asarray(work[layout["sums"][level] + _WHOLE_DENOMINATOR])


def clear_sums(layout: Array, work: Array) -> None:
    """Zero the inner products in a work array."""
    for start, parts in zip(layout["sums"], layout["parts"], strict=True):
        work[start : start + _SUMS_PER_PART * parts] = 0
