"""Calculus on equations with kinks and steps: Abs, sign, Heaviside, Max, Min, Piecewise, floor."""

from collections.abc import Callable

import sympy
from sympy import Expr, Matrix, Symbol

_TINY = sympy.Rational(1, 10**50)


def derivatives(terms: Matrix, variables: list[Symbol]) -> Matrix:
    """(terms, variables). Symbols are real, and a step is flat on both sides."""
    real = {symbol: sympy.Dummy(real=True) for symbol in {*terms.free_symbols, *variables}}
    terms = terms.replace(sympy.Mod, lambda a, b: a - b * sympy.floor(a / b))
    terms = terms.replace(sympy.Abs, lambda a: a * sympy.sign(a))
    steps = terms.atoms(sympy.sign, sympy.Heaviside, sympy.floor, sympy.ceiling)
    held = real | {step: sympy.Dummy(real=True) for step in steps}
    found = Matrix(list(terms.xreplace(held))).jacobian([real[each] for each in variables])
    return found.xreplace({stand_in: own for own, stand_in in held.items()})


def _switching_on(terms: Matrix, change: Callable[[Expr], Expr]) -> Matrix:
    """Change each expression whose sign chooses a branch."""
    terms = terms.replace(lambda e: e.is_Relational, lambda e: e.func(change(e.lhs - e.rhs), 0))
    steps = sympy.sign, sympy.Heaviside, sympy.ceiling
    return terms.replace(
        lambda e: e.func in steps, lambda e: e.func(change(e.args[0]), *e.args[1:])
    )


def just_inside(terms: Matrix, states: list[Symbol]) -> Matrix:
    """An empty compartment can only fill, so at a kink there the slope is that from above."""
    return _switching_on(terms, lambda e: e.xreplace({each: each + _TINY for each in states}))


def at_zero(terms: Matrix, states: list[Symbol]) -> Matrix:
    """The value as some compartments empty."""
    empty, nearly = dict.fromkeys(states, 0), dict.fromkeys(states, _TINY)
    return _switching_on(terms, lambda e: e.subs(nearly) / _TINY if e.subs(empty) == 0 else e).subs(
        empty
    )


def assuming(term: Expr, **sign: bool) -> Expr:
    """With all symbols of one sign, which settles such terms as Min(0, capacity)."""
    signed = {symbol: sympy.Dummy(**sign) for symbol in term.free_symbols}
    return term.xreplace(signed).xreplace({b: a for a, b in signed.items()})
