"""Closed forms: the regenerative-point technique, done in SymPy."""

from statespace.symbolic.formulas import closed_form

__all__ = ["closed_form"]
