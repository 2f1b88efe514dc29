"""Approximate first integrals of 3D vector fields, with NumPy and SciPy only.

Arrays on a grid are indexed ``[ix, iy, iz]``; components come last, as in ``(nx, ny, nz, 3)``.
NaN marks a point without data (solid, masked or outside).
"""
