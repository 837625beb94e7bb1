"""The public Markov chain."""

from typing import Any, Literal

import numpy as np
import scipy.sparse as sp

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.warn import ConvergenceError, ignoring_underflow
from gb_pcamg._solver.directed.graph import StateGraph, named
from gb_pcamg._solver.directed.stationary import stationary
from gb_pcamg._solver.engine.methods import Method, chosen_method
from gb_pcamg._solver.operator.containers import listed
from gb_pcamg._solver.operator.directed import Arcs
from gb_pcamg._solver.operator.names import names_of, require_order
from gb_pcamg._solver.operator.options import require_choice, require_number
from gb_pcamg._solver.operator.scan import read_only, scan
from gb_pcamg._solver.operator.vertices import vertex_numbers

from ..classes import Classes
from .passage import absorption, hitting_times, report_doubt
from .sums import is_generator, refuse_if_transposed, shortfalls


def _with_sink(arcs: Arcs, loss: Array) -> Arcs:
    """Add a last state, which takes what each row has lost."""
    rates = sp.hstack([arcs.matrix(), sp.csr_array(loss[:, None])], "csr")
    rates.resize(len(loss) + 1, len(loss) + 1)
    return Arcs.of(rates)


def _tolerance(rtol: float) -> float:
    require_number("rtol", rtol)
    return float(np.clip(rtol, 1e-300, 0.1))


class MarkovChain:
    """A Markov chain on finitely many states, whose answers come with a proof of their error.

    Each answer is within its tolerance of the truth, by a bound from the residual or because a
    factor found it without any subtraction [1]_. A bound that rounding keeps a little above the
    tolerance gives a `ConvergenceWarning`, and one far above it a `ConvergenceError`.

    Parameters
    ----------
    W : graphblas.Matrix, SciPy sparse array or matrix, or array_like of shape (n, n)
        Non-negative rates, counts or probabilities, from row to column. A step from a state takes
        each entry of its row in proportion, so rows need not sum to 1. A state with an empty row
        stays where it is. A generator, whose negative diagonal makes its rows sum to zero, is a
        process in continuous time. ``W`` is copied, and the answers are in double precision.
    rows : {"weights", "lossy"}, optional
        Needed only if the sums of ``W`` have two meanings. ``"weights"`` takes each row in
        proportion, whatever the sums. With ``"lossy"``, what a row lacks of 1, or of 0 in a
        generator, is the chance or the rate of leaving the chain for good.

    Raises
    ------
    ValueError
        If ``W`` is not square and finite, has a negative rate, or has the sums of its transpose.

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
    def __init__(self, W: Any, *, rows: Literal["weights", "lossy"] | None = None) -> None:
        checked = scan(W, "W", 1.0, directed=True)
        if rows is not None:
            require_choice("rows", rows, ("weights", "lossy"))
        if rows != "weights":
            refuse_if_transposed(checked)
        self._n, self._names, self._is_generator = (
            len(checked.degree),
            names_of(W),
            is_generator(checked),
        )
        self._loops = np.zeros(self._n) if self._is_generator else checked.diagonal
        loss = (
            np.zeros(self._n)
            if rows == "weights"
            else shortfalls(checked, is_lossy=rows == "lossy")
        )
        self._may_lose = (loss > 0) & (rows is None)
        arcs = Arcs(checked.indptr, *(read_only(own.copy()) for own in checked[1:3]))
        self._graph, self._method = StateGraph(arcs, checked.degree), chosen_method.get()
        if rows == "lossy" and loss.any():
            self._graph = StateGraph(_with_sink(arcs, loss), np.r_[checked.degree + loss, 0])
            self._loops = np.r_[self._loops, 0]

    def __repr__(self) -> str:
        return f"MarkovChain: {self._n:,} states"

    def _padded(self, values: Array, of_sink: Any) -> Array:
        """Give the sink of a lossy chain its value."""
        return np.append(values, of_sink) if self._graph.n > self._n else values

    def _require_one_meaning(self, moves_on: Array | bool) -> None:
        """Ask about the rows that fall short of their total, if a walk moves on from any."""
        if len(states := np.flatnonzero(self._may_lose & moves_on)):
            total = "zero" if self._is_generator else "the others"
            raise ValueError(
                f"W sums to less than {total} in the row of {named(states)}. If the rest is lost, "
                "pass rows='lossy' to MarkovChain; to take each row in proportion, rows='weights'"
            )

    def _solver(self) -> Method:
        """Return the method of the caller's block, or else of the one that made this chain."""
        return self._method if (now := chosen_method.get()) == "auto" else now

    def _holding_times(self, continuous: bool | None) -> Array:
        """Return the mean length of a stay in each state, or 1 if it is for ever."""
        continuous = self._is_generator if continuous is None else continuous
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
        labels : array_like of int, or pandas categorical, of shape (n,)
            The class of each state that absorbs, and -1 or a missing value elsewhere. Rates out of
            those are ignored.
        rtol : float, default 1e-8
            The most by which any probability may be wrong.

        Returns
        -------
        numpy.ndarray of shape (n, number of classes)
            A column for each class, in rising order, or for each category. A row falls short of 1
            by the chance of never meeting a label, and is zero where none can be reached.

        Examples
        --------
        >>> import gb_pcamg
        >>> chain = gb_pcamg.MarkovChain([[0, 0, 0], [1, 0, 3], [0, 0, 0]])
        >>> chain.absorption_probabilities([0, -1, 1])[1]
        array([0.25, 0.75])
        """
        classes = Classes.of(labels, self._n, self._names)
        self._require_one_meaning(classes.number < 0)
        classes = classes._replace(number=self._padded(classes.number, -1))
        found = absorption(
            self._graph, classes.number, classes.table(), _tolerance(rtol), self._solver()
        )
        return found[: self._n]

    @ignoring_underflow
    def hitting_times(
        self, targets: Any, *, continuous: bool | None = None, rtol: float = 1e-8
    ) -> Array:
        """Return the mean first passage time from each state to a set of targets.

        Parameters
        ----------
        targets : int or array_like of int or bool
            The numbers of the targets, or a mask of length n.
        continuous : bool, optional
            Take the entries of W as rates, and give the expected time, which is the default for a
            generator. Otherwise give the expected number of steps, in which self-loops count.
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
        is_target = np.zeros(n := self._n, bool)
        mask = np.asarray(listed(targets, "targets", 0) if np.shape(targets) == (n,) else ())
        require_order(targets if (is_mask := mask.dtype == bool) else None, self._names, "targets")
        is_target[mask if is_mask else vertex_numbers(targets, n, "targets")] = True
        if not is_target.any():
            raise ValueError("there is no target; give at least one state")
        if self._is_generator or not continuous:  # the rows of rates have no total
            self._require_one_meaning(~is_target)
        is_target, holding = self._padded(is_target, False), self._holding_times(continuous)
        return hitting_times(self._graph, is_target, holding, _tolerance(rtol), self._solver())[:n]

    @ignoring_underflow
    def stationary_distribution(
        self, *, continuous: bool | None = None, rtol: float = 1e-8
    ) -> Array:
        """Return the share of the long run that the chain spends in each state.

        A periodic chain has one too, although the distribution after k steps has no limit.

        Parameters
        ----------
        continuous : bool, optional
            Take the entries of W as rates, and give shares of the time, which is the default for a
            generator. Otherwise give shares of the steps, in which self-loops count.
        rtol : float, default 1e-8
            The most by which any probability may be wrong.

        Returns
        -------
        numpy.ndarray of shape (n,)
            Zero on the transient states.

        Raises
        ------
        ValueError
            If there are several closed classes, so that the answer depends on the start, or if the
            chain is lossy.

        Examples
        --------
        >>> import gb_pcamg
        >>> gb_pcamg.MarkovChain([[0, 1], [3, 0]]).stationary_distribution(continuous=True)
        array([0.75, 0.25])
        """
        self._require_one_meaning(self._is_generator)
        if self._graph.n > self._n:
            raise ValueError("a lossy chain has no stationary distribution; pass rows='weights'")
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
            raise ConvergenceError(
                f"the chance of passing between {named(jumps.states[found.trapped])} and "
                f"{named(jumps.states[found.anchors])} is below the range of double precision. "
                "Take each part of the chain by itself"
            )
        distribution, time = np.zeros(len(label)), found.visits * holding
        distribution[jumps.states] = time / (time.sum() or 1)
        if not found.bound <= rtol:
            report_doubt("the probabilities", found.bound, rtol, distribution.max() or 1)
        return distribution
