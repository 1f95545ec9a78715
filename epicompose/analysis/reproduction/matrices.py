"""F and V in numbers, at any state, and the conditions that the next-generation method sets on them."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import scipy

from epicompose.analysis.reproduction.spectrum import Generation, Inverse, Matrix
from epicompose.analysis.reproduction.split import NO_ROW, Split, Terms, split_edges, split_for_invader
from epicompose.analysis.structure.roles import compartment_listing, roles_of
from epicompose.arrays import Floats, Indices, Mask
from epicompose.compiler.evaluator import Evaluator, per_structure
from epicompose.compiler.wiring import NO_SLOT, OUTSIDE
from epicompose.errors import CouldNotCompute, DoesNotExist

if TYPE_CHECKING:
    from scipy.sparse import csr_array
    from scipy.sparse.linalg import LinearOperator

MOST_DENSE = 150  # compartments; past this, sparse algebra is faster (empirical)
_WRONG_SIGN_ALLOWANCE = 1e-12  # beside a matrix's largest entry, one of the wrong sign this small is rounding
_LONGEST_INFECTION = 1e12  # in units of the longest single stay; a longer one is 1/rounding, from a singular V


@per_structure
def split_of(evaluator: Evaluator) -> Split:
    """Which edges make up the model's F and V."""
    roles = roles_of(evaluator)
    return split_edges(evaluator.wiring, roles.infected, roles.new_infection)


class Transmission:
    """The flows among the infected, written as x' = (F - V)·x at one state. `infected` picks one strain of them.

    Without infection this is the Jacobian. With it, each flux is written as (its gradient)·x:

    - A rate per head of an infected source is its own gradient.
    - Any other flux is differentiated with the infected back among the susceptible, which keeps every total. That
      gradient is then scaled to give the flux that there really is.

    For SIR that makes the familiar R0·S/N, and at an endemic equilibrium the spectral radius of F·V⁻¹ is exactly 1.
    """

    def __init__(self, evaluator: Evaluator, state: Floats, t: float = 0.0, infected: Indices | None = None) -> None:
        wiring = evaluator.wiring
        roles = roles_of(evaluator)
        split = split_of(evaluator) if infected is None else split_for_invader(wiring, infected, roles.new_infection)
        self.wiring = wiring
        self.split = split
        self.infected = split.infected
        self.sparse = wiring.n > MOST_DENSE
        #: the slot of the flux of each of the split's edges
        self.slots = wiring.edges.flux_slots[split.edges]
        self._columns = wiring.state_slots[split.infected]

        rate_slots = wiring.edges.per_head_slots[split.edges]
        self._is_per_infected = (rate_slots != NO_SLOT) & (split.source != NO_ROW)
        evaluator.at(state, t)
        self._rates = evaluator.read(rate_slots)  # meaningful only where `_is_per_infected`
        self._scales = np.ones(len(split.edges))
        if state[split.infected].any():
            flux = evaluator.read(self.slots)
            cleared = roles.returned(state, everyone=False, infected=split.infected)
            self._scales = self._scales_to(flux, evaluator.at(cleared, t), state)

        if self.sparse:
            self._sparse_slopes = evaluator.sparse_derivatives()
        else:
            self._dense_slopes = evaluator.jacobian(self.slots, self._columns)

    def _scales_to(self, flux: Floats, cleared: Evaluator, state: Floats) -> Floats:
        """By how much each gradient, taken where the evaluator `cleared` is, must be multiplied to give the flux."""
        linear_flux = cleared.along(self._columns, state[self.infected])[self.slots]
        unexplained = ~self._is_per_infected & (linear_flux == 0) & (flux != 0)
        if unexplained.any():
            edge = cleared.model.network.edges[self.split.edges[unexplained.argmax()]]
            raise DoesNotExist(
                f"the {edge} is not proportional to the infected when they are few",
                quantity="The effective reproduction number",
            )

        # An edge that carries nobody now is scaled by the share of its uninfected source that is really there.
        source = self.wiring.edges.source[self.split.edges]
        is_uninfected = (source != OUTSIDE) & (self.split.source == NO_ROW)
        is_thinned = is_uninfected & (cleared.state[source] > 0)
        with np.errstate(all="ignore"):
            share_present = np.where(is_thinned, state[source] / cleared.state[source], 1.0)
            return np.where(linear_flux != 0, flux / linear_flux, share_present)

    @cached_property
    def F(self) -> Matrix:
        """F[i, j]: the new infections in i, per unit time and per member of j."""
        return self._sum(self.split.F)

    @cached_property
    def V(self) -> Matrix:
        """V[i, j]: the net loss from i by all other flows, per unit time and per member of j."""
        return self._sum(self.split.V)

    def _sum(self, terms: Terms) -> Matrix:
        size = len(self.infected)
        if self.sparse:
            edges, places = np.unique(terms.edges, return_inverse=True)
            signs = _sparse(terms.signs, terms.rows, places, (size, len(edges)))
            return signs @ self._sparse_gradients(edges)
        total = np.zeros((size, size))
        np.add.at(total, terms.rows, terms.signs[:, None] * self._dense_gradients[terms.edges])
        return total

    @cached_property
    def _dense_gradients(self) -> Floats:
        """A row for each edge: its flux per member of each infected compartment."""
        per_infected = self._is_per_infected
        gradients = self._scales[:, None] * self._dense_slopes
        gradients[per_infected] = 0.0
        gradients[per_infected, self.split.source[per_infected]] = self._rates[per_infected]
        return gradients

    def _sparse_gradients(self, edges: Indices) -> "csr_array":
        """The same rows, for the chosen edges alone: under wide mixing, those of new infections are full."""
        rows = np.flatnonzero(self._is_per_infected[edges])
        per_infected = edges[rows]
        shape = (len(edges), len(self.infected))
        rates = _sparse(self._rates[per_infected], rows, self.split.source[per_infected], shape)

        rows = np.flatnonzero(~self._is_per_infected[edges])
        others = edges[rows]
        scales = _sparse(self._scales[others], rows, np.arange(len(others)), (len(edges), len(others)))
        return rates + scales @ self._sparse_slopes.of_slots(self.slots[others], self._columns)

    def _f_operator(self) -> "Matrix | LinearOperator":
        """Something that multiplies as F does. For a large model it avoids forming F."""
        terms = self.split.F
        if not self.sparse or self._is_per_infected[terms.edges].any():
            return self.F
        from scipy.sparse.linalg import aslinearoperator

        count = len(terms.edges)
        weights = terms.signs * self._scales[terms.edges]
        into_rows = _sparse(weights, terms.rows, np.arange(count), (len(self.infected), count))
        slopes = self._sparse_slopes.operator(self.slots[terms.edges], self._columns)
        return aslinearoperator(into_rows) @ slopes

    def edge_weights(self, left: Floats, radius: float) -> Floats:
        """W such that leftᵀ·(F - radius·V) = Wᵀ·G, where G has the gradient of each flux in `slots` as a row."""
        weights = np.zeros((len(self.slots), left.shape[1]))
        for terms, factor in ((self.split.F, 1.0), (self.split.V, -radius)):
            np.add.at(weights, terms.edges, factor * terms.signs[:, None] * left[terms.rows])
        return weights

    def dominant(self, left: bool = False) -> tuple[float, Floats]:
        """The spectral radius of F·V⁻¹, and as columns its right or left eigenvectors: several if it is repeated."""
        generation = Generation(self._checked_f, lambda: self.F, self.V, self._inverse, self.split.entries)
        return generation.dominant(left)

    def solve(self, vectors: Floats) -> Floats:
        """V⁻¹·vectors."""
        return self._inverse.times(vectors)

    @cached_property
    def _checked_f(self) -> "Matrix | LinearOperator":
        """F as an operator, once F and V are seen to be finite, with F ≥ 0, and V ≤ 0 off its diagonal."""
        f = self._f_operator()
        ones = np.ones(len(self.infected))
        f_column_sums = f.T @ ones
        self._check_finite(f_column_sums, abs(self.V).T @ ones)

        # A large F is not formed, so only its columns' sums can be seen.
        seen = f if isinstance(f, np.ndarray) else f_column_sums[None]
        wrong = _negative_columns(seen) | _draining_columns(self.V)
        if wrong.any():
            raise CouldNotCompute(
                f"the next-generation method does not apply, since {self._names(wrong)} makes a new infection "
                "negative, or drains another infected compartment while that is empty",
                quantity="R0",
                advice="Check the signs and sources of those flows.",
            )
        return f

    def _check_finite(self, f_column_sums: Floats, v_column_sizes: Floats) -> None:
        """An infinite slope in F favours a few cases, and one in V works against them."""
        steep_infection = np.isinf(f_column_sums)
        steep_transition = np.isinf(v_column_sizes)
        if steep_transition.any():
            raise DoesNotExist(
                f"a flow of the infected other than new infection has an infinite slope where "
                f"{self._names(steep_transition)} is 0, as a power below 1 has, so V is infinite",
                quantity="R0",
                advice="Give that flow a finite rate per head when cases are few.",
            )
        if steep_infection.any():
            raise DoesNotExist(
                f"new infections have an infinite slope where {self._names(steep_infection)} is 0, "
                "as a power below 1 has, so F is infinite",
                quantity="R0",
                advice="The infections that each case causes then grow without limit as cases become few.",
            )
        undefined = np.isnan(f_column_sums + v_column_sizes)
        if undefined.any():
            raise CouldNotCompute(
                f"the slope of a rate is not a number where {self._names(undefined)} is 0",
                quantity="R0",
                advice="Write that rate so that it is not 0/0 there.",
            )

    @cached_property
    def _inverse(self) -> Inverse:
        """V⁻¹, once every infection is seen to end. Column j of V⁻¹ sums to the time that a newcomer to j stays."""
        exit_rates = self.V.diagonal()
        try:
            inverse = Inverse(self.V)
        except np.linalg.LinAlgError:
            no_exit = exit_rates == 0
            raise self._never_ends(no_exit if no_exit.any() else ~no_exit) from None
        durations = inverse.transposed_times(np.ones(len(self.infected)))
        ends = (durations > 0) & (durations * exit_rates.min() < _LONGEST_INFECTION)
        if not ends.all():
            raise self._never_ends(~ends)
        return inverse

    def _never_ends(self, endless: Mask) -> DoesNotExist:
        return DoesNotExist(
            f"infection in {self._names(endless)} never ends (V is singular, or grows by itself)",
            quantity="R0",
            advice="Add recovery or death, mark the flow that multiplies it with new_infection=True, "
            "or do not mark it infected if it never transmits.",
        )

    def _names(self, chosen: Mask) -> str:
        return compartment_listing(self.wiring, self.infected[chosen])


def as_dense(matrix: Matrix) -> Floats:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def _sparse(values: Floats, rows: Indices, columns: Indices, shape: tuple[int, int]) -> "csr_array":
    return scipy.sparse.csr_array((values, (rows, columns)), shape=shape)


def _negative_columns(f: Floats) -> Mask:
    allowance = _WRONG_SIGN_ALLOWANCE * np.abs(f).max()
    return np.any(f < -allowance, axis=0)


def _draining_columns(v: Matrix) -> Mask:
    """The columns of V with a positive entry off the diagonal."""
    entries = scipy.sparse.coo_array(v)
    allowance = _WRONG_SIGN_ALLOWANCE * np.abs(entries.data).max(initial=0)
    drains = (entries.row != entries.col) & (entries.data > allowance)
    columns = np.zeros(v.shape[1], dtype=bool)
    columns[entries.col[drains]] = True
    return columns
