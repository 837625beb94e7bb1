"""The compiled loop that runs a cycle's program, on one thread or on a team.

Sums are kept for each range of a level and added in order, so the result does not depend on the
size of the team.
"""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from .._runtime.jit import Array, expanded, helper, kernel, signed
from .._runtime.lanes import Number, any_positive, array_at, lanes, ratio, window
from . import board as boards
from . import kernels
from .cycles import Op
from .levels import Kind, Level

# Numba has no cheap list of records with arrays, so levels are described by address.
_ARRAYS = tuple(field.name for field in fields(Level) if field.type == Array)
_PLACE = np.dtype([("address", np.intp), ("length", np.intp)])
_LAYOUT = np.dtype(
    [(name, _PLACE) for name in _ARRAYS]
    + [(name, np.intp) for name in ("n", "ranges", "parts", *"rxzpquv", "sums")]
    + [("sign", np.float64), ("own_share", np.float64), ("directed", np.bool_)],
    align=True,
)

# Each range, and each separator, has a cache line of these sums.
_OVERLAP, _DESCENT, _ENERGY, _LAST_ENERGY, _SQUARES, _SHADOWED, _LAST_SHADOWED = range(7)
_SUMS = 16


def lay_out(levels: Sequence[Level]) -> tuple[Array, int]:
    """Describe the levels and place their vectors in one work array; also give its length.

    The description is valid in this process, for as long as the levels live.
    """
    records, start = [], 0
    for level in levels:
        arrays = [getattr(level, name) for name in _ARRAYS]
        # An elimination works in place. Padding spreads the vectors over the cache sets.
        stride = (level.n + 7) // 8 * 8 + 24
        count = 1 if level.kind == Kind.ELIMINATION else 7 if level.directed else 5
        vectors = [start + min(k, count - 1) * stride for k in range(7)]
        sums = vectors[-1] + stride
        places = [(array.ctypes.data, len(array)) for array in arrays]
        sizes, form = (level.n, level.ranges, level.parts), (level.sign, level.own_share)
        records.append((*places, *sizes, *vectors, sums, *form, level.directed))
        start = sums + _SUMS * level.parts
    return np.array(records, _LAYOUT), start


@helper
def _total(work: Array, level: Any, which: int) -> Number:
    total = 0.0
    for part in range(level.parts):
        total += work[level.sums + _SUMS * part + which]
    return total


@helper
def _quotient(a: Number, b: Number) -> Number:
    """Return a / b, or 0 where b is 0."""
    return ratio(a, b) - ratio(a, 0.0 - b)


@helper
def _execute(instruction: Any, part: int, layout: Array, work: Array, active: Number) -> None:
    op, level = instruction.op, layout[instruction.level]
    coarse = layout[min(instruction.level + 1, len(layout) - 1)]
    vertex_bounds = array_at(level.vertex_bounds, np.int64)
    begin, end = vertex_bounds[min(part, level.ranges)], vertex_bounds[min(part + 1, level.ranges)]
    edge_bounds = array_at(level.edge_bounds, np.int64)
    first, count = edge_bounds[part], edge_bounds[part + 1] - edge_bounds[part]
    tail, weight = array_at(level.tail, np.uint32), array_at(level.weight, np.float64)
    head = window(array_at(level.head, np.uint32), first, count)
    edges = head, window(tail, first, count), window(weight, first, count)
    reverse = window(array_at(level.reverse, np.float64), first, count)
    inverse = array_at(level.inverse_diagonal, np.float64)
    core = array_at(level.core, np.uint32)
    r, z = window(work, level.r, level.n), window(work, level.z, level.n)
    p, q = window(work, level.p, level.n), window(work, level.q, level.n)
    coarse_r, coarse_x = window(work, coarse.r, coarse.n), window(work, coarse.x, coarse.n)
    sums = window(work, level.sums + _SUMS * part, _SUMS)

    if op == Op.CLEAR:
        kernels.clear(begin, end, r)
    elif op == Op.SCALE:
        kernels.scale(begin, end, inverse, r, z)
    elif op == Op.FORWARD:
        kernels.sweep_forward(edges, inverse, z)
    elif op == Op.BACKWARD:
        kernels.sweep_backward((head, edges[1], reverse), inverse, z)
    elif op in (Op.RESTRICT, Op.PROLONG):
        count = array_at(level.coupling_counts, np.int64)[part]
        summed = level.coupling_reverse if op == Op.RESTRICT else level.coupling_weight
        couplings = (
            window(array_at(level.coupling_vertex, np.uint32), first, count),
            window(array_at(level.coupling_aggregate, np.uint32), first, count),
            window(array_at(summed, np.float64), first, count),
        )
        if op == Op.RESTRICT:
            kernels.restrict(couplings, z, coarse_r)
        else:
            kernels.prolong(couplings, inverse, coarse_x, z)
    elif op in (Op.GATHER, Op.SCATTER):
        begin, end = part * coarse.n // level.ranges, (part + 1) * coarse.n // level.ranges
        if op == Op.GATHER:
            kernels.gather(begin, end, core, z, coarse_r)
        else:
            kernels.scatter(begin, end, core, coarse_x, z)
    elif op == Op.OVERLAP:
        sums[_OVERLAP] = kernels.dot(begin, end, z, q)
    elif op == Op.DIRECTION:
        beta = ratio(_total(work, level, signed(_OVERLAP)), work[level.sums + _LAST_ENERGY])
        sums[_DESCENT] = kernels.new_direction(begin, end, instruction.fresh, beta, z, r, p, q)
    elif op == Op.TURN:
        shadowed = _total(work, level, signed(_SHADOWED))
        beta = active * _quotient(0.0 - shadowed, _total(work, level, signed(_LAST_SHADOWED)))
        omega = ratio(_total(work, level, signed(_DESCENT)), work[level.sums + _LAST_ENERGY])
        u, v = window(work, level.u, level.n), window(work, level.v, level.n)
        kernels.turn(begin, end, beta, omega, inverse, r, v, u, z)
    elif op in (Op.PROJECT, Op.MINIMIZE):
        v, sums[_LAST_SHADOWED] = window(work, level.v, level.n), sums[_SHADOWED]
        products = kernels.inner_products(begin, end, op == Op.PROJECT, r, q, v)
        sums[_SHADOWED], sums[_DESCENT], sums[_ENERGY] = products
    elif op in (Op.EDGE_FLOW, Op.DIRECTED_FLOW, Op.ROW_FLOW):
        ground = array_at(level.ground, np.float64)
        sums[_ENERGY] = kernels.add_ground_flow(begin, end, ground, p, q)
        if op == Op.DIRECTED_FLOW:
            kernels.add_directed_flow(edges, reverse, level.own_share, p, q)
        elif op == Op.EDGE_FLOW:
            sums[_ENERGY] += kernels.add_edge_flow(edges, p, q)
        else:
            rows = array_at(level.head, np.int64), tail, weight
            sums[_ENERGY] += kernels.add_row_flow(
                begin, end, rows, level.sign, level.own_share, p, q
            )
    else:
        energy = sums[_LAST_ENERGY] = _total(work, level, signed(_ENERGY))
        alpha = active * instruction.length
        if instruction.length == 0:
            descent = _total(work, level, signed(_DESCENT))
            alpha = active * (
                _quotient(descent, energy) if level.directed else ratio(descent, energy)
            )
        x = window(work, level.x, level.n)
        kernels.advance_solution(begin, end, instruction.fresh, alpha, p, x)
        if op == Op.STEP:
            measure = array_at(level.measure, np.float64)
            totals = kernels.advance_residual(begin, end, alpha, inverse, measure, q, r, z)
            sums[_SQUARES], sums[_OVERLAP] = totals


@expanded
def _share(
    stage: int, instruction: Any, layout: Array, work: Array, active: Number, board: Array,
    first: int, step: int,
) -> None:  # fmt: skip
    """Execute some of an instruction's parts, unless another thread has claimed them."""
    for part in range(instruction.first_part + first, instruction.end_part, step):
        if boards.claim(board, stage, part):
            _execute(instruction, part, layout, work, active)
            boards.finish(board)


@kernel
def run(
    program: Array, layout: Array, work: Array, squares: Array, target: Array,
    board: Array, rank: int, team: int,
) -> int:  # fmt: skip
    """Repeat a program until every column meets its target, or ``squares`` is full; count the runs.

    ``squares`` starts with the squared residual norms and receives them after each run. A column
    that has met its target stays as it is, so its answer does not depend on its neighbours.
    The thread of rank 0 leads, and the others help with the instructions that have several parts.
    """
    vectors, log, goal = lanes(work), lanes(squares), lanes(target)[0]
    runs, stage, posted = 0, signed(0), 0  # a helper is compiled again for each bare constant
    while rank > 0:
        stage = boards.next_stage(board, stage)
        if stage == boards.CLOSED:
            return 0
        excess, k = log[(stage - 1) // len(program)] - goal, (stage - 1) % len(program)
        _share(stage, program[k], layout, vectors, ratio(excess, excess), board, rank, team)

    while runs + 1 < len(log) and any_positive(log[runs] - goal):
        active = ratio(log[runs] - goal, log[runs] - goal)
        for k in range(len(program)):
            instruction, stage = program[k], stage + 1
            if team > 1 and instruction.end_part - instruction.first_part > 1:
                boards.post(board, stage)
                posted += instruction.end_part - instruction.first_part
                for step in (team, signed(1)):  # its own parts, then those of threads that are late
                    _share(stage, instruction, layout, vectors, active, board, rank, step)
                    if boards.finishes_soon(board, posted):
                        break
                boards.await_finished(board, posted)
            else:
                for part in range(signed(instruction.first_part), instruction.end_part):
                    _execute(instruction, part, layout, vectors, active)
        runs += 1
        log[runs] = _total(vectors, layout[program[len(program) - 1].level], signed(_SQUARES))
    if team > 1:
        boards.post(board, boards.CLOSED)
    return runs


def last_energy(layout: Array, work: Array, level: int) -> Array:
    """Return p'Lp for the latest direction on a level."""
    return np.asarray(work[layout["sums"][level] + _LAST_ENERGY])


def clear_sums(layout: Array, work: Array) -> None:
    """Zero the sums in a work array."""
    for start, parts in zip(layout["sums"], layout["parts"], strict=True):
        work[start : start + _SUMS * parts] = 0
