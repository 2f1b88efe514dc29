"""The Fourier basis of H, the paper's matrix A, and the solvers for its eigenvectors."""

from .assembly import Assembly
from .basis import Basis, along_axes
from .cholesky import Cholesky
from .eigensolver import ZERO_EIGENVALUE, Eigenpairs, factorize, smallest_eigenpairs
from .operator import Operator
from .requirements import DEFAULT_ORDER, checked_order, require_motion, require_workspace, workspace

__all__ = [
    "DEFAULT_ORDER",
    "ZERO_EIGENVALUE",
    "Assembly",
    "Basis",
    "Cholesky",
    "Eigenpairs",
    "Operator",
    "along_axes",
    "checked_order",
    "factorize",
    "require_motion",
    "require_workspace",
    "smallest_eigenpairs",
    "workspace",
]
