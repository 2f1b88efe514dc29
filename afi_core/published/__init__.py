"""The Published method: the paper's section 2, and the solvers of its appendices."""

from .appendices import COMPLEX, REAL, RIDGE, SOLVERS, Variant, solve_variant
from .eigenfunction import published_operator, solve_published

__all__ = [
    "COMPLEX",
    "REAL",
    "RIDGE",
    "SOLVERS",
    "Variant",
    "published_operator",
    "solve_published",
    "solve_variant",
]
