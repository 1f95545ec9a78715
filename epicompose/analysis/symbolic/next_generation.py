"""F, V and R0 in symbols. Each is checked against its number."""

import math

import networkx as nx
import numpy as np
import sympy
from attrs import frozen

from epicompose.analysis.reproduction.split import Terms
from epicompose.analysis.symbolic.disease_free import ClosedForm, WithoutDisease, closed_form
from epicompose.analysis.symbolic.equations import Equations
from epicompose.analysis.symbolic.tidying import powers_of, shortened, tidy
from epicompose.arrays import Floats
from epicompose.errors import CouldNotCompute
from epicompose.expressions.expression import Expression

_LEAST_CHECKED_ENTRY = 1e-6  # beside a matrix's largest: the number of a smaller entry may be mostly rounding
_SAME_MODULUS_GAP = 1e-9  # relative: eigenvalues this close in size are those of one cycle
_ZERO_EIGENVALUE = 1e-4  # beside the largest: rounding moves a 0 of multiplicity k by about its k-th root


@frozen(eq=False)
class Derivation:
    """The formulas without disease. Where a compartment's value there is a radical, the others use its symbol."""

    state: ClosedForm
    F: sympy.Matrix
    V: sympy.Matrix
    r0: Expression


def derive(equations: Equations) -> Derivation:
    state = closed_form(equations)
    f, v = _matrices(equations, state)
    return Derivation(state, f, v, _r0(equations, f, v))


def r0_in_parameters(equations: Equations) -> Expression:
    found = derive(equations)
    return found.r0.xreplace(found.state.values)


def _matrices(equations: Equations, state: ClosedForm) -> tuple[sympy.Matrix, sympy.Matrix]:
    split = equations.split
    without_disease = WithoutDisease(equations, state)
    infected = [equations.x[i] for i in split.infected]
    gradients = []
    for edge in split.edges:
        flux = equations.fluxes[edge]
        gradients.append([without_disease(flux.diff(x)) for x in infected])

    f = _sum(split.F, gradients, len(infected))
    f = f.applyfunc(tidy).applyfunc(equations.upright)
    v = _sum(split.V, gradients, len(infected))
    _check_matrix(equations, f, equations.F, "F")
    _check_matrix(equations, v, equations.V, "V")
    return f, v


def _sum(terms: Terms, gradients: list[list[Expression]], size: int) -> sympy.Matrix:
    total = sympy.zeros(size, size)
    for edge, row, sign in zip(terms.edges.tolist(), terms.rows.tolist(), terms.signs.tolist(), strict=True):
        for column, slope in enumerate(gradients[edge]):
            total[row, column] += int(sign) * slope
    return total


def _check_matrix(equations: Equations, formulas: sympy.Matrix, numbers: Floats, name: str) -> None:
    least_scale = _LEAST_CHECKED_ENTRY * np.abs(numbers).max()
    for formula, number in zip(formulas, numbers.ravel(), strict=True):
        equations.check(formula, number, name, least_scale)


def _r0(equations: Equations, f: sympy.Matrix, v: sympy.Matrix) -> Expression:
    """The largest spectral radius among the irreducible blocks of K, on the compartments that new infections enter."""
    entries = equations.split.entries.tolist()
    named_v, meanings = _with_sums_named(v)
    inverse = named_v.LUsolve(sympy.eye(v.rows)[:, entries])
    k = (f[entries, :] * inverse).applyfunc(tidy)

    links = nx.DiGraph([(i, j) for i in range(k.rows) for j in range(k.rows) if k[i, j] != 0])
    radii = []
    for members in map(sorted, nx.strongly_connected_components(links)):
        radius = _spectral_radius(equations, k[members, members], meanings)
        if radius != 0 and radius not in radii:
            radii.append(radius)

    r0 = _largest(radii)
    equations.check(r0, equations.r0, "R0")
    return r0


def _largest(radii: list[Expression]) -> Expression:
    if not radii:
        return sympy.Integer(0)
    if len(radii) == 1:
        return radii[0]
    return sympy.Max(*radii, evaluate=False)


def _with_sums_named(v: sympy.Matrix) -> tuple[sympy.Matrix, dict[sympy.Dummy, Expression]]:
    """V with a name for each sum of rates, so that the sums come out of its inverse as factors; and what each means."""
    signs = 2 * sympy.eye(v.rows) - sympy.ones(v.rows)  # +1 on the diagonal, and -1 off it
    rates = v.multiply_elementwise(signs)
    names = {rate: sympy.Dummy() for rate in rates if rate.is_Add}
    named_rates = rates.applyfunc(lambda rate: names.get(rate, rate))
    meanings = {name: rate if rate.is_polynomial() else tidy(rate) for rate, name in names.items()}
    return named_rates.multiply_elementwise(signs), meanings


def _spectral_radius(equations: Equations, block: sympy.Matrix, meanings: dict[sympy.Dummy, Expression]) -> Expression:
    """The largest root of λⁿ + c₁·λⁿ⁻¹ + ... + cₙ, the characteristic polynomial of an irreducible block.

    Where infection cycles through m hosts, only every m-th coefficient is there, and it is a polynomial in z = λᵐ.
    That has a useful root if it is z + cₘ, or z² + cₘ·z + c₂ₘ.
    """

    def finished(value: Expression) -> Expression:
        return equations.upright(shortened(tidy(value).xreplace(meanings)))

    if block.rows == 1:
        return finished(block[0, 0])
    c = _characteristic_coefficients(block)
    present = [i for i in range(1, len(c)) if c[i] != 0]
    if not present:
        return sympy.Integer(0)
    m = math.gcd(*present)
    degree = present[-1] // m
    if degree == 1:
        return _root_of_product(equations, finished(-c[m]), m)
    if degree > 2:
        raise _no_formula(degree)

    half = finished(-c[m] / 2)
    if block.rows == 2:  # the same square, in a form that is plainly positive
        half_gap = (finished(block[0, 0]) - finished(block[1, 1])) / 2
        square = half_gap**2 + finished(block[0, 1] * block[1, 0])
    else:
        square = half**2 + finished(-c[2 * m])
    return (half + sympy.sqrt(square)) ** sympy.Rational(1, m)


def _characteristic_coefficients(block: sympy.Matrix) -> list[Expression]:
    """Highest power first. They are found with a name for each entry, which is far quicker."""
    names = block.applyfunc(lambda entry: sympy.Dummy() if entry != 0 else entry)
    entries = dict(zip(names, block, strict=True))
    return [tidy(coefficient.xreplace(entries)) for coefficient in names.charpoly().all_coeffs()]


def _root_of_product(equations: Equations, product: Expression, order: int) -> Expression:
    """With the positive factors that have exact roots taken out."""
    if order == 1 or product.is_number:
        return product ** sympy.Rational(1, order)
    outside = []
    inside = []
    for base, exponent in powers_of(product):
        if exponent % order == 0 and equations.value(base).real > 0:
            outside.append(base ** (exponent / order))
        else:
            inside.append(base**exponent)
    return sympy.Mul(*outside) * sympy.Mul(*inside) ** sympy.Rational(1, order)


def check_degree(equations: Equations) -> None:
    """The numbers show at once what would take SymPy minutes: that some block's polynomial is too high."""
    entries = equations.split.entries
    k = (equations.F @ np.linalg.inv(equations.V))[np.ix_(entries, entries)]
    links = nx.from_numpy_array(k, create_using=nx.DiGraph)
    for members in map(sorted, nx.strongly_connected_components(links)):
        sizes = np.abs(np.linalg.eigvals(k[np.ix_(members, members)]))
        cycle_length = np.count_nonzero(sizes >= sizes.max() * (1 - _SAME_MODULUS_GAP))
        root_count = np.count_nonzero(sizes > _ZERO_EIGENVALUE * sizes.max())
        degree = int(root_count // cycle_length)
        if degree > 2:
            raise _no_formula(degree)


def _no_formula(degree: int) -> CouldNotCompute:
    return CouldNotCompute(
        f"R0 is a root of a polynomial of degree {degree}, so it has no useful formula",
        quantity="A formula for R0",
    )
