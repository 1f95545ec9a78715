"""libSBML's formula trees as expressions."""

import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any

import sympy

from epicompose.errors import LimitExceeded, ModelError
from epicompose.expressions.expression import TIME, Expression, expression
from epicompose.expressions.parser import FUNCTIONS, MAX_CASES, MAX_DEPTH, as_condition, as_number, power
from epicompose.expressions.substitution import build, is_undefined, substitute
from epicompose.formats.sbml.document import libsbml

_SAME = ("abs", "exp", "ln", "floor", "sin", "cos", "tan", "sinh", "cosh", "tanh")
_AVOGADRO = 6.02214179e23  # the value that SBML Level 3 fixes


def _inverse(x: Expression) -> Expression:
    return sympy.Pow(x, -1)


def _whole_part(x: Expression) -> Expression:
    return sympy.sign(x) * sympy.floor(sympy.Abs(x))


def _asinh(x: Expression) -> Expression:
    return sympy.sign(x) * sympy.log(sympy.Abs(x) + sympy.sqrt(x**2 + 1))


def _acosh(x: Expression) -> Expression:
    return sympy.log(x + sympy.sqrt(x**2 - 1))


def _atanh(x: Expression) -> Expression:
    return sympy.log((1 + x) / (1 - x)) / 2


def _chain(relation: Any) -> Callable[..., Any]:
    return lambda *sides: sympy.And(*(relation(a, b) for a, b in itertools.pairwise(sides)))


def _extreme(name: str) -> Callable[..., Any]:
    return lambda *values: FUNCTIONS[name][0](*values) if len(values) > 1 else values[0]


#: By the name of libSBML's node type: functions of numbers, and functions of conditions.
_OF_NUMBERS: Mapping[str, Callable[..., Any]] = {
    "PLUS": sympy.Add, "TIMES": sympy.Mul, "MINUS": lambda a, b=None: -a if b is None else a - b,
    "DIVIDE": lambda a, b: sympy.Mul(a, _inverse(b)), "POWER": power, "FUNCTION_POWER": power,
    "FUNCTION_ROOT": lambda a, b=None: sympy.sqrt(a) if b is None else power(b, _inverse(a)),
    "FUNCTION_LOG": lambda a, b=None: sympy.log(a) / sympy.log(10) if b is None else sympy.log(b) / sympy.log(a),
    "FUNCTION_CEILING": sympy.ceiling, "FUNCTION_MIN": _extreme("min"), "FUNCTION_MAX": _extreme("max"),
    "FUNCTION_QUOTIENT": lambda a, b: _whole_part(a / b), "FUNCTION_REM": lambda a, b: a - b * _whole_part(a / b),
    **{f"FUNCTION_{name.upper()}": FUNCTIONS[name][0] for name in _SAME},
    "FUNCTION_SEC": lambda x: _inverse(sympy.cos(x)), "FUNCTION_CSC": lambda x: _inverse(sympy.sin(x)),
    "FUNCTION_COT": lambda x: sympy.cos(x) / sympy.sin(x), "FUNCTION_SECH": lambda x: _inverse(sympy.cosh(x)),
    "FUNCTION_CSCH": lambda x: _inverse(sympy.sinh(x)), "FUNCTION_COTH": lambda x: _inverse(sympy.tanh(x)),
    "FUNCTION_ARCSIN": sympy.asin, "FUNCTION_ARCCOS": sympy.acos, "FUNCTION_ARCTAN": sympy.atan,
    "FUNCTION_ARCSEC": lambda x: sympy.acos(1 / x), "FUNCTION_ARCCSC": lambda x: sympy.asin(1 / x),
    "FUNCTION_ARCCOT": lambda x: sympy.atan(1 / x), "FUNCTION_ARCSINH": _asinh, "FUNCTION_ARCCOSH": _acosh,
    "FUNCTION_ARCTANH": _atanh, "FUNCTION_ARCSECH": lambda x: _acosh(1 / x),
    "FUNCTION_ARCCSCH": lambda x: _asinh(1 / x), "FUNCTION_ARCCOTH": lambda x: _atanh(1 / x),
    "RELATIONAL_EQ": _chain(sympy.Eq), "RELATIONAL_NEQ": sympy.Ne, "RELATIONAL_LT": _chain(sympy.Lt),
    "RELATIONAL_LEQ": _chain(sympy.Le), "RELATIONAL_GT": _chain(sympy.Gt), "RELATIONAL_GEQ": _chain(sympy.Ge),
    "CONSTANT_E": lambda: sympy.E, "CONSTANT_PI": lambda: sympy.pi, "CONSTANT_TRUE": lambda: sympy.true,
    "CONSTANT_FALSE": lambda: sympy.false, "NAME_TIME": lambda: sympy.Symbol(TIME),
    "NAME_AVOGADRO": lambda: sympy.Float(_AVOGADRO),
}  # fmt: skip
_OF_CONDITIONS: Mapping[str, Callable[..., Any]] = {
    "LOGICAL_AND": sympy.And, "LOGICAL_OR": sympy.Or, "LOGICAL_XOR": sympy.Xor, "LOGICAL_NOT": sympy.Not,
    "LOGICAL_IMPLIES": lambda a, b: sympy.Or(sympy.Not(a), b),
}  # fmt: skip


class MathReader:
    """What cannot be computed becomes a symbol listed in `unsupported`, and is refused only if a result needs it."""

    def __init__(self, model: Any) -> None:
        self.kinds = {kind: name[4:] for name, kind in vars(libsbml()).items() if name.startswith("AST_")}
        self.definitions = {function.getId(): function for function in model.getListOfFunctionDefinitions()}
        self.functions: dict[str, tuple[list[Expression], Any]] = {}
        self.defining: list[str] = []
        #: the name of each stand-in symbol, with what it stands for and where that is
        self.unsupported: dict[str, str] = {}
        self.where = ""

    def stand_in(self, what: str, fix: str) -> Expression:
        name = f"(unsupported {len(self.unsupported)})"
        self.unsupported[name] = f"{self.where} {what}, and the result depends on it. {fix}"
        return sympy.Symbol(name)

    def read(self, node: Any, meaning: Callable[[str], Expression], depth: int = 0) -> Any:
        """An expression or a condition. `meaning` gives what an identifier stands for."""
        if depth > 2 * MAX_DEPTH:
            raise LimitExceeded(f"The formula is nested more than {2 * MAX_DEPTH} deep. Split it into rules.")
        kind = self.kinds.get(node.getType(), "UNKNOWN")
        if kind == "NAME":
            return meaning(node.getName())
        if node.isNumber():
            return self.number(node, kind)
        children = self.operands(node, flatten=kind in ("PLUS", "TIMES", "LOGICAL_AND", "LOGICAL_OR"))
        if kind == "FUNCTION_PIECEWISE" and len(children) % 2 and children[-1].isNaN():
            children.pop()  # COPASI's way to say that no case is left
        parts = [self.read(child, meaning, depth + 1) for child in children]
        try:
            result = self.applied(kind, node, parts, depth)
        except ModelError:
            raise
        except (TypeError, ValueError, ArithmeticError, IndexError):
            return self.stand_in(f"has a malformed {node.getName() or 'operation'}", "Check its arguments.")
        divides_by_zero = kind == "DIVIDE" and parts[1] == 0
        if divides_by_zero or is_undefined(result):
            return self.stand_in("is not a finite real number", "Check it for a division by zero.")
        return result

    @staticmethod
    def operands(node: Any, flatten: bool) -> list[Any]:
        """The children; libSBML holds a long sum as a deep tree, which is undone without recursion."""
        found, kind = [], node.getType()
        pending = [node.getChild(place) for place in reversed(range(node.getNumChildren()))]
        while pending:
            child = pending.pop()
            if flatten and child.getType() == kind:
                pending += [child.getChild(place) for place in reversed(range(child.getNumChildren()))]
            else:
                found.append(child)
        return found

    def number(self, node: Any, kind: str) -> Expression:
        if kind == "RATIONAL" and node.getDenominator():
            return sympy.Rational(node.getNumerator(), node.getDenominator())
        value = float(node.getInteger()) if kind == "INTEGER" else node.getReal()
        if kind == "REAL_E" and math.isfinite(node.getMantissa()):
            mantissa, _, exponent = repr(node.getMantissa()).partition("e")
            value = float(f"{mantissa}e{int(exponent or 0) + node.getExponent()}")
        return self.value(value)

    def value(self, number: float) -> Expression:
        if math.isfinite(number):
            return expression(number)
        return self.stand_in("has no value, or one that is NaN or infinite", "Give it a finite number.")

    def applied(self, kind: str, node: Any, parts: list[Any], depth: int) -> Any:
        if kind in _OF_CONDITIONS:
            return _OF_CONDITIONS[kind](*map(as_condition, parts))
        if kind in _OF_NUMBERS:
            return _OF_NUMBERS[kind](*map(as_number, parts))
        if kind == "FUNCTION_PIECEWISE":
            conditions = [*map(as_condition, parts[1::2]), sympy.true]
            cases = list(zip(map(as_number, parts[::2]), conditions, strict=False))
            return sympy.Piecewise(*cases, evaluate=False) if len(cases) > MAX_CASES else build(sympy.Piecewise, cases)
        if kind == "FUNCTION":
            return self.called(node.getName(), parts, depth)
        if kind == "FUNCTION_DELAY":
            if parts[1] == 0:
                return parts[0]
            return self.stand_in("uses a delay, which is not supported", "Model the delay with stages.")
        if kind == "FUNCTION_FACTORIAL" and parts[0].is_Integer and 0 <= parts[0] <= 170:
            return expression(float(math.factorial(int(parts[0]))))
        name = "rateOf" if kind == "FUNCTION_RATE_OF" else node.getName() or kind.lower()
        return self.stand_in(f"uses {name}, which is not supported", "Write the formula without it.")

    def called(self, name: str, arguments: list[Any], depth: int) -> Any:
        definition = self.definitions.get(name)
        if definition is None or definition.getBody() is None:
            return self.stand_in(f"calls {name!r}, which is not defined", "Add its function definition.")
        annotation = definition.getAnnotationString() if name not in self.functions else ""
        if "sbml.org/annotations/distribution" in annotation or definition.getBody().isNaN():
            return self.stand_in(
                f"calls {name!r}, a derivative or a random draw that has no formula in the file",
                "Write the formula without it.",
            )
        if name in self.defining:
            raise ModelError(f"The function {name!r} calls itself. Write it out.")
        if name not in self.functions:
            self.defining.append(name)
            names = [definition.getArgument(place).getName() for place in range(definition.getNumArguments())]
            symbols = {argument: sympy.Symbol(f"({argument} of {name})") for argument in names}

            def meaning(identifier: str) -> Expression:
                if identifier not in symbols:
                    raise ModelError(f"The function {name!r} uses {identifier!r}. Make that one of its arguments.")
                return symbols[identifier]

            self.functions[name] = list(symbols.values()), self.read(definition.getBody(), meaning, depth + 1)
            self.defining.pop()
        parameters, body = self.functions[name]
        if len(parameters) != len(arguments):
            raise ModelError(f"The function {name!r} takes {len(parameters)} arguments, not {len(arguments)}.")
        return substitute(body, dict(zip(parameters, map(as_number, arguments), strict=True)))
