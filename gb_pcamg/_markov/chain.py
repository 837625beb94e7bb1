"""The public Markov chain."""

from typing import Any

import numpy as np

from .._engine.methods import Method, chosen_method
from .._operator.directed import Arcs, column_sums
from .._operator.options import require_number
from .._operator.scan import Scanned, read_only, scan
from .._operator.vertices import class_numbers, vertex_numbers
from .._runtime.jit import Array
from .._runtime.warn import ignoring_underflow, report_miss, warn
from .graph import StateGraph, named
from .passage import absorption, hitting_times, report_doubt
from .stationary import stationary

_SUMS_TO_ONE = 1e-5  # allows for single precision


def _loops(W: Scanned) -> Array:
    """Return the self-loops. The diagonal of a generator holds none: it balances the rows."""
    if (W.diagonal >= 0).all():
        return W.diagonal
    unbalanced = abs(W.diagonal + W.degree) > _SUMS_TO_ONE * W.degree
    if unbalanced.any():
        i, k = np.argmax(W.diagonal < 0), np.argmax(unbalanced)
        raise ValueError(
            f"W[{i}, {i}] = {W.diagonal[i]:g} is negative, but W is no generator, since row {k} "
            "does not sum to zero. Give rates from row to column, with no diagonal"
        )
    return np.zeros(len(W.degree))


def _warn_if_transposed(W: Scanned, loops: Array) -> None:
    def sum_to_one(sums: Array) -> bool:
        return bool((abs(sums + loops - 1) < _SUMS_TO_ONE).all())

    if sum_to_one(W.degree) or not ((W.values <= 1).all() and (W.values < 1).any()):
        return
    if sum_to_one(column_sums(Arcs(*W[:3]))[0]):
        warn(
            "the columns of W sum to 1 and its rows do not, but W is read from row to column. If "
            "it holds probabilities from column to row, pass W.T"
        )


def _tolerance(rtol: float) -> float:
    require_number("rtol", rtol)
    return float(np.clip(rtol, 1e-300, 0.1))


class MarkovChain:
    """A Markov chain on finitely many states, whose answers come with a proof of their error.

    Each answer is within its tolerance of the truth, by a bound from the residual or because a
    factor found it without any subtraction [1]_. Otherwise there is a `ConvergenceWarning`.

    Parameters
    ----------
    W : graphblas.Matrix, SciPy sparse array or matrix, or array_like of shape (n, n)
        Non-negative rates, counts or probabilities, from row to column. A step from a state takes
        each entry of its row in proportion, so rows need not sum to 1. A state with an empty row
        stays where it is. A generator, whose negative diagonal makes its rows sum to zero, is read
        as its rates. ``W`` is copied, and the answers are in double precision.

    Raises
    ------
    ValueError
        If ``W`` is not square and finite, or has a negative rate.

    See Also
    --------
    using_solver : Insist on the factor.
    solve : Solve other directed systems, with ``directed=True``.

    References
    ----------
    .. [1] W. K. Grassmann, M. I. Taksar and D. P. Heyman, "Regenerative Analysis and Steady State
       Distributions for Markov Chains", 1985.

    Examples
    --------
    >>> import gb_pcamg
    >>> gb_pcamg.MarkovChain([[0.9, 0.1], [0.4, 0.6]]).stationary_distribution()
    array([0.8, 0.2])
    """

    @ignoring_underflow
    def __init__(self, W: Any) -> None:
        checked = scan(W, "W", 1.0, directed=True)
        self._loops = _loops(checked)
        _warn_if_transposed(checked, self._loops)
        arcs = Arcs(checked.indptr, *(read_only(own.copy()) for own in checked[1:3]))
        self._graph, self._method = StateGraph(arcs, checked.degree), chosen_method.get()

    def __repr__(self) -> str:
        return f"MarkovChain: {self._graph.n:,} states"

    def _solver(self) -> Method:
        """Return the method of the caller's block, or else of the one that made this chain."""
        return self._method if (now := chosen_method.get()) == "auto" else now

    def _holding_times(self, continuous: bool) -> Array:
        """Return the mean length of a stay in each state, or 1 if it is for ever."""
        outflow = self._graph.outflow
        stay = 1 if continuous else outflow + self._loops
        with np.errstate(over="ignore"):
            times = np.divide(stay, outflow, out=np.ones(len(outflow)), where=outflow > 0)
        if np.isinf(times).any():
            raise ValueError(
                f"a stay in {named(np.flatnonzero(np.isinf(times)))} is longer than double "
                "precision holds; raise the rates that leave, or drop them"
            )
        return times

    @ignoring_underflow
    def absorption_probabilities(self, labels: Any, *, rtol: float = 1e-8) -> Array:
        """Return the chance that a walk from each state meets each class first.

        These are the fate probabilities of cells, and the committors of a Markov state model.

        Parameters
        ----------
        labels : array_like of int, of shape (n,)
            The class of each state that absorbs, and -1 elsewhere. Rates out of those are ignored.
        rtol : float, default 1e-8
            The most by which any probability may be wrong.

        Returns
        -------
        numpy.ndarray of shape (n, number of classes)
            The classes are in rising order. A row falls short of 1 by the chance of never meeting
            a label, and is zero where none can be reached. Rows are not renormalised.

        Examples
        --------
        >>> import gb_pcamg
        >>> chain = gb_pcamg.MarkovChain([[0, 0, 0], [1, 0, 3], [0, 0, 0]])
        >>> chain.absorption_probabilities([0, -1, 1])[1]
        array([0.25, 0.75])
        """
        label, classes = class_numbers(labels, self._graph.n)
        return absorption(self._graph, label, len(classes), _tolerance(rtol), self._solver())

    @ignoring_underflow
    def hitting_times(self, targets: Any, *, continuous: bool = False, rtol: float = 1e-8) -> Array:
        """Return the mean first passage time from each state to a set of targets.

        Parameters
        ----------
        targets : int or array_like of int or bool
            The numbers of the targets, or a mask of length n.
        continuous : bool, default False
            Take the entries of W as rates, and give the expected time. By default, give the
            expected number of steps, in which self-loops count.
        rtol : float, default 1e-8
            The most by which any time may be wrong, relative to itself.

        Returns
        -------
        numpy.ndarray of shape (n,)
            Zero on the targets, and infinite where a walk may never reach one.

        Examples
        --------
        >>> import gb_pcamg
        >>> gb_pcamg.MarkovChain([[0, 1, 0], [1, 0, 1], [0, 0, 0]]).hitting_times([2])
        array([4., 3., 0.])
        """
        is_target = np.zeros(n := self._graph.n, bool)
        is_mask = np.shape(targets) == (n,) and np.asarray(targets).dtype == bool
        is_target[targets if is_mask else vertex_numbers(targets, n, "targets")] = True
        if not is_target.any():
            raise ValueError("there is no target; give at least one state")
        holding = self._holding_times(continuous)
        return hitting_times(self._graph, is_target, holding, _tolerance(rtol), self._solver())

    @ignoring_underflow
    def stationary_distribution(self, *, continuous: bool = False, rtol: float = 1e-8) -> Array:
        """Return the share of the long run that the chain spends in each state.

        A periodic chain has one too, although the distribution after k steps has no limit.

        Parameters
        ----------
        continuous : bool, default False
            Take the entries of W as rates, and give shares of the time. By default, give shares
            of the steps, in which self-loops count.
        rtol : float, default 1e-8
            The most by which any probability may be wrong.

        Returns
        -------
        numpy.ndarray of shape (n,)
            Zero on the transient states.

        Raises
        ------
        ValueError
            If there are several closed classes, so that the answer depends on the start.

        Examples
        --------
        >>> import gb_pcamg
        >>> gb_pcamg.MarkovChain([[0, 1], [3, 0]]).stationary_distribution(continuous=True)
        array([0.75, 0.25])
        """
        rtol, label = _tolerance(rtol), self._graph.closed_classes()
        if not len(label):
            raise ValueError("a chain without states has no distribution; give at least one")
        if count := label.max():
            first, second = (named(np.flatnonzero(label == k)) for k in range(2))
            raise ValueError(
                f"the chain has {count + 1:,} closed classes, which no walk leaves, so its long "
                f"run depends on its start. One holds {first}, and another {second}. Take one "
                "class by itself, or let walks restart, as personalized_pagerank does"
            )
        jumps = self._graph.jumps(label == 0)
        holding = self._holding_times(continuous)[jumps.states]
        holding /= holding.max()
        found = stationary(jumps, label[jumps.states], rtol, self._solver(), holding)
        if found.trapped.any():
            report_miss(
                f"the chance of passing between {named(jumps.states[found.trapped])} and "
                f"{named(jumps.states[found.anchors])} is below the range of double precision, "
                "so their shares are unreliable. Take each part of the chain by itself"
            )
        elif not found.bound <= rtol:
            report_doubt("the probabilities", found.bound, rtol)
        distribution, time = np.zeros(len(label)), found.visits * holding
        distribution[jumps.states] = time / time.sum()
        return distribution
