"""libSBML's formula trees as expressions."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import sympy

from epicompose.errors import LimitExceeded, ModelError
from epicompose.expressions.expression import Expression, expression
from epicompose.expressions.functions import MAX_CASES, as_condition, as_number
from epicompose.expressions.parser import MAX_DEPTH
from epicompose.expressions.substitution import build, is_undefined, substitute
from epicompose.formats.sbml.document import load_libsbml
from epicompose.formats.sbml.math_functions import OF_CONDITIONS, OF_NUMBERS

if TYPE_CHECKING:
    import libsbml

#: Gives what an identifier stands for.
Meaning: TypeAlias = Callable[[str], Expression]

_DEEPEST_FORMULA = 2 * MAX_DEPTH  # one level of typed brackets is about two nodes: a sum and a product
_LARGEST_FACTORIAL = 170  # 171! is past the largest float
_ASSOCIATIVE = ("PLUS", "TIMES", "LOGICAL_AND", "LOGICAL_OR")
_RANDOM_DRAW = "sbml.org/annotations/distribution"


class _Function(NamedTuple):
    parameters: list[Expression]
    body: sympy.Basic


class MathReader:
    """What cannot be computed becomes a placeholder symbol, and is refused only if a result needs it."""

    def __init__(self, model: libsbml.Model) -> None:
        constants = vars(load_libsbml())
        self._kinds = {code: name.removeprefix("AST_") for name, code in constants.items() if name.startswith("AST_")}
        self._definitions = {function.getId(): function for function in model.getListOfFunctionDefinitions()}
        self._functions: dict[str, _Function] = {}
        self._being_defined: list[str] = []
        #: the name of each placeholder, with the message that refuses it
        self.unsupported: dict[str, str] = {}
        #: how such a message begins: the line and the element that is being read
        self.subject = ""

    def placeholder(self, fault: str, fix: str) -> Expression:
        name = f"(unsupported {len(self.unsupported)})"
        self.unsupported[name] = f"{self.subject} {fault}, and the result depends on it. {fix}"
        return sympy.Symbol(name)

    def number(self, value: float) -> Expression:
        if math.isfinite(value):
            return expression(value)
        return self.placeholder("has no value, or one that is NaN or infinite", "Give it a finite number.")

    def read(self, node: libsbml.ASTNode, meaning: Meaning, depth: int = 0) -> sympy.Basic:
        """An expression or a condition."""
        if depth > _DEEPEST_FORMULA:
            raise LimitExceeded(f"The formula is nested more than {_DEEPEST_FORMULA} deep. Split it into rules.")
        kind = self._kinds.get(node.getType(), "UNKNOWN")
        if kind == "NAME":
            return meaning(node.getName())
        if node.isNumber():
            return self._literal(node, kind)

        operands = [self.read(child, meaning, depth + 1) for child in _operands(node, kind)]
        try:
            result = self._applied(kind, node, operands, depth)
        except ModelError:
            raise
        except (TypeError, ValueError, ArithmeticError, IndexError):
            return self.placeholder(f"has a malformed {node.getName() or 'operation'}", "Check its arguments.")
        divides_by_zero = kind == "DIVIDE" and operands[1] == 0
        if divides_by_zero or is_undefined(result):
            return self.placeholder("is not a finite real number", "Check it for a division by zero.")
        return result

    def _literal(self, node: libsbml.ASTNode, kind: str) -> Expression:
        if kind == "INTEGER":
            return self.number(float(node.getInteger()))
        if kind == "RATIONAL" and node.getDenominator() != 0:
            return sympy.Rational(node.getNumerator(), node.getDenominator())
        if kind == "REAL_E" and math.isfinite(node.getMantissa()):
            # Through text, which rounds once. Multiplying by a power of ten would round twice.
            digits, _, own_exponent = repr(node.getMantissa()).partition("e")
            exponent = int(own_exponent or 0) + node.getExponent()
            return self.number(float(f"{digits}e{exponent}"))
        return self.number(node.getReal())

    def _applied(self, kind: str, node: libsbml.ASTNode, operands: list[sympy.Basic], depth: int) -> sympy.Basic:
        if kind in OF_CONDITIONS:
            return OF_CONDITIONS[kind](*map(as_condition, operands))
        if kind in OF_NUMBERS:
            return OF_NUMBERS[kind](*map(as_number, operands))
        if kind == "FUNCTION_PIECEWISE":
            return _piecewise(operands)
        if kind == "FUNCTION":
            return self._called(node.getName(), operands, depth)
        if kind == "FUNCTION_DELAY":
            if operands[1] == 0:
                return operands[0]
            return self.placeholder("uses a delay, which is not supported", "Model the delay with stages.")
        if kind == "FUNCTION_FACTORIAL" and operands[0].is_Integer and 0 <= operands[0] <= _LARGEST_FACTORIAL:
            return expression(float(math.factorial(int(operands[0]))))
        name = "rateOf" if kind == "FUNCTION_RATE_OF" else node.getName() or kind.lower()
        return self.placeholder(f"uses {name}, which is not supported", "Write the formula without it.")

    def _called(self, name: str, arguments: list[sympy.Basic], depth: int) -> sympy.Basic:
        """The body of one of the file's own functions, with the arguments put in."""
        if name not in self._functions:
            definition = self._definitions.get(name)
            if definition is None or definition.getBody() is None:
                return self.placeholder(f"calls {name!r}, which is not defined", "Add its function definition.")
            if _RANDOM_DRAW in definition.getAnnotationString() or definition.getBody().isNaN():
                return self.placeholder(
                    f"calls {name!r}, a derivative or a random draw that has no formula in the file",
                    "Write the formula without it.",
                )
            self._functions[name] = self._defined(name, definition, depth)

        parameters, body = self._functions[name]
        if len(parameters) != len(arguments):
            raise ModelError(f"The function {name!r} takes {len(parameters)} arguments, not {len(arguments)}.")
        values = dict(zip(parameters, map(as_number, arguments), strict=True))
        return substitute(body, values)

    def _defined(self, name: str, definition: libsbml.FunctionDefinition, depth: int) -> _Function:
        if name in self._being_defined:
            raise ModelError(f"The function {name!r} calls itself. Write it out.")
        symbols = {}
        for place in range(definition.getNumArguments()):
            argument = definition.getArgument(place).getName()
            symbols[argument] = sympy.Symbol(f"({argument} of {name})")

        def meaning(identifier: str) -> Expression:
            if identifier not in symbols:
                raise ModelError(f"The function {name!r} uses {identifier!r}. Make that one of its arguments.")
            return symbols[identifier]

        self._being_defined.append(name)
        body = self.read(definition.getBody(), meaning, depth + 1)
        self._being_defined.pop()
        return _Function(list(symbols.values()), body)


def _children(node: libsbml.ASTNode) -> list[libsbml.ASTNode]:
    return [node.getChild(place) for place in range(node.getNumChildren())]


def _operands(node: libsbml.ASTNode, kind: str) -> list[libsbml.ASTNode]:
    if kind in _ASSOCIATIVE:
        return _flattened(node)
    children = _children(node)
    has_otherwise = kind == "FUNCTION_PIECEWISE" and len(children) % 2 == 1
    if has_otherwise and children[-1].isNaN():
        children.pop()  # COPASI's way to say that no case is left
    return children


def _flattened(node: libsbml.ASTNode) -> list[libsbml.ASTNode]:
    """The terms of a sum, or the like. libSBML holds a long one as a deep tree, which is undone without recursion."""
    code = node.getType()
    terms = []
    pending = [node]
    while pending:
        part = pending.pop()
        if part.getType() == code:
            pending += reversed(_children(part))
        else:
            terms.append(part)
    return terms


def _piecewise(operands: list[sympy.Basic]) -> Expression:
    """From value, condition, value, condition, ..., and perhaps a last value for all other cases."""
    values = [as_number(value) for value in operands[::2]]
    conditions = [as_condition(condition) for condition in operands[1::2]]
    cases = list(zip(values, [*conditions, sympy.true], strict=False))
    if len(cases) > MAX_CASES:
        return sympy.Piecewise(*cases, evaluate=False)
    return build(sympy.Piecewise, cases)
