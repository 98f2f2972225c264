"""The shapes that every coefficient is built from, and their partial derivatives."""

from collections.abc import Callable
from typing import Any

import numpy as np

NUMERIC: dict[str, Callable[..., Any]] = {
    "multiply": np.multiply,
    "divide": np.divide,
    "power": np.power,
    "where": lambda condition, then, otherwise: np.where(condition != 0, then, otherwise),
    "positive": lambda a: (a > 0).astype(float),
    "abs": np.abs,
    "floor": np.floor,
    "log10": np.log10,
    **{name: getattr(np, name) for name in ("exp", "log", "sqrt")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{f"a{f}": getattr(np, f"arc{f}") for f in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
}

# For each operation, its derivative by each argument. The tests check these against SymPy.
PARTIALS: dict[str, tuple[Callable[..., Any], ...]] = {
    "multiply": (lambda a, b: b, lambda a, b: a),
    "divide": (lambda a, b: 1 / b, lambda a, b: -a / b**2),
    "power": (
        lambda a, b: np.where(b == 0, 0.0, b * a ** (b - 1)),
        lambda a, b: np.where((a == 0) & (b > 0), 0.0, a**b * np.log(a)),
    ),
    "where": (
        lambda condition, a, b: 0.0,
        lambda condition, a, b: np.where(condition != 0, 1.0, 0.0),
        lambda condition, a, b: np.where(condition != 0, 0.0, 1.0),
    ),
    "positive": (np.zeros_like,),
    "abs": (np.sign,),
    "floor": (np.zeros_like,),
    "log10": (lambda a: 1 / (a * np.log(10)),),
    "exp": (np.exp,),
    "log": (lambda a: 1 / a,),
    "sqrt": (lambda a: 0.5 / np.sqrt(a),),
    "sin": (np.cos,),
    "cos": (lambda a: -np.sin(a),),
    "tan": (lambda a: 1 + np.tan(a) ** 2,),
    "sinh": (np.cosh,),
    "cosh": (np.sinh,),
    "tanh": (lambda a: 1 - np.tanh(a) ** 2,),
    "asin": (lambda a: 1 / np.sqrt(1 - a**2),),
    "acos": (lambda a: -1 / np.sqrt(1 - a**2),),
    "atan": (lambda a: 1 / (1 + a**2),),
    "asinh": (lambda a: 1 / np.sqrt(a**2 + 1),),
    "acosh": (lambda a: 1 / np.sqrt(a**2 - 1),),
    "atanh": (lambda a: 1 / (1 - a**2),),
}

# The second derivatives that are not 0, by pairs of arguments, for the terms of a nonlinear model.
SECOND_PARTIALS: dict[str, dict[tuple[int, int], Callable[..., Any]]] = {
    "multiply": {(0, 1): lambda a, b: 1.0},
    "divide": {(0, 1): lambda a, b: -1 / b**2, (1, 1): lambda a, b: 2 * a / b**3},
    "power": {
        (0, 0): lambda a, b: b * (b - 1) * a ** (b - 2),
        (0, 1): lambda a, b: a ** (b - 1) * (1 + b * np.log(a)),
        (1, 1): lambda a, b: a**b * np.log(a) ** 2,
    },
    "positive": {},
    "abs": {},
    "floor": {},
    "log10": {(0, 0): lambda a: -1 / (a**2 * np.log(10))},
    "exp": {(0, 0): np.exp},
    "log": {(0, 0): lambda a: -1 / a**2},
    "sqrt": {(0, 0): lambda a: -0.25 * a**-1.5},
    "sin": {(0, 0): lambda a: -np.sin(a)},
    "cos": {(0, 0): lambda a: -np.cos(a)},
    "tan": {(0, 0): lambda a: 2 * np.tan(a) / np.cos(a) ** 2},
    "sinh": {(0, 0): np.sinh},
    "cosh": {(0, 0): np.cosh},
    "tanh": {(0, 0): lambda a: -2 * np.tanh(a) / np.cosh(a) ** 2},
    "asin": {(0, 0): lambda a: a * (1 - a**2) ** -1.5},
    "acos": {(0, 0): lambda a: -a * (1 - a**2) ** -1.5},
    "atan": {(0, 0): lambda a: -2 * a / (1 + a**2) ** 2},
    "asinh": {(0, 0): lambda a: -a * (a**2 + 1) ** -1.5},
    "acosh": {(0, 0): lambda a: -a * (a**2 - 1) ** -1.5},
    "atanh": {(0, 0): lambda a: 2 * a / (1 - a**2) ** 2},
}

# Where an operation has a corner or a jump: the distance of its argument from there.
CORNERS: dict[str, Callable[..., Any]] = {
    "positive": np.abs,
    "abs": np.abs,
    "floor": lambda a: np.abs(a - np.round(a)),
}


def symbolic(operation: str, *arguments: Any) -> Any:
    """An operation on SymPy expressions."""
    import sympy

    special: dict[str, Callable[..., Any]] = {
        "multiply": lambda a, b: a * b,
        "divide": lambda a, b: a / b,
        "power": lambda a, b: a**b,
        "where": lambda c, a, b: sympy.Piecewise((a, sympy.Ne(c, 0)), (b, True)),
        "positive": lambda a: sympy.Piecewise((1, a > 0), (0, True)),
        "abs": sympy.Abs,
        "log10": lambda a: sympy.log(a, 10),
    }
    return (special.get(operation) or getattr(sympy, operation))(*arguments)
