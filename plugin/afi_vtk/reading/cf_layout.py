"""Which dimensions of a NetCDF file are x, y, z and time, and how each variable comes onto those nodes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.interpolate import interp1d

from afi_core.errors import AfiError
from afi_core.runtime import Array, Floats

from .cf_names import role_of
from .variables import Variable

COMPONENTS = "C"  # the role of a dimension that counts a vector's components


class Layout:
    """The nodes of the variable `main`; on a staggered grid, those that most variables have along each axis.

    `dims` maps the roles X, Y, Z and perhaps T to dimensions. `guessed` has those told by place alone.
    """

    def __init__(self, variables: Mapping[str, Variable], main: Variable) -> None:
        self._variables = variables
        self.sizes = {dim: size for v in variables.values() for dim, size in zip(v.dims, v.shape)}
        roles = self.roles(main)
        if not set("XYZ") <= set(roles.values()) or "" in roles.values():
            raise AfiError(
                f"The dimensions of {main.name!r} ({', '.join(main.dims)}) are not three of space and one of "
                "time. Select one member of any other, for instance with xarray's isel."
            )
        self.dims = {role: dim for dim, role in roles.items() if role != COMPONENTS}
        peers = [self.roles(v) for v in variables.values() if self.is_volume(v) and self.fits(v)]
        for role in "XYZ":
            votes = Counter(dim for roles in peers for dim in roles if roles[dim] == role)
            self.dims[role] = max(votes, key=lambda dim: (votes[dim], self.sizes[dim]))
        self.guessed = {role: dim for role, dim in self.dims.items() if not self._role(dim)}
        self.shape = tuple(self.sizes[self.dims[role]] for role in "XYZ")

    def coordinate(self, dim: str) -> Variable | None:
        """The variable that gives the positions along a dimension."""
        found = self._variables.get(dim)
        return found if found and found.dims == (dim,) else None

    def _role(self, dim: str) -> str:
        """Without a coordinate of its own name, a dimension may have one that is plainly x, y, z or time."""
        if (role := role_of(dim, self.coordinate(dim))) or self.coordinate(dim):
            return role
        roles = {role_of(v.name, v) for v in self._variables.values() if v.dims == (dim,)} - {""}
        return roles.pop() if len(roles) == 1 else ""

    def roles(self, variable: Variable) -> dict[str, str]:
        """The role of each dimension, but for idle ones of length 1; an empty one if none is left for it."""
        roles: dict[str, str] = {}
        for dim in variable.dims:
            role = self._role(dim)
            if role or self.sizes[dim] > 1:
                roles[dim] = "" if role in roles.values() else role
        unknown = [dim for dim in roles if not roles[dim] and self.sizes[dim] > 1]
        free = [role for role in "XYZ" if role not in roles.values()]
        if len(roles) < 3:  # a part of the grid, such as the longitudes of a curved one
            known = {dim: role for role, dim in getattr(self, "dims", {}).items()}
            return {dim: role or known.get(dim, "") for dim, role in roles.items()}
        threes = [dim for dim in unknown if self.sizes[dim] == 3]
        if len(unknown) > len(free) and threes:
            dim = threes[-1] if threes[-1] == unknown[-1] else threes[0]
            roles[dim] = COMPONENTS
            unknown.remove(dim)
        # The conventions recommend the order T, Z, Y, X.
        roles.update(zip(unknown[::-1], free + ["T"] * ("T" not in roles.values())))
        return {dim: role for dim, role in roles.items() if role or self.sizes[dim] > 1}

    def is_volume(self, variable: Variable) -> bool:
        return set("XYZ") <= set(self.roles(variable).values())

    def fits(self, variable: Variable) -> bool:
        """Whether `spread` can bring a variable onto the nodes."""
        for dim, role in self.roles(variable).items():
            if role == COMPONENTS or dim == self.dims.get(role) or (role == "T" and self.sizes[dim] == 1):
                continue
            if role not in ("X", "Y", "Z") or not self._is_staggered(dim, self.dims[role]):
                return False
        return len(set(variable.dims)) == len(variable.dims)

    def _is_staggered(self, dim: str, other: str) -> bool:
        sizes = self.sizes[dim], self.sizes[other]
        if abs(sizes[0] - sizes[1]) > 1 or min(sizes) < 2:
            return False
        old, new = self._places(dim, other)
        return bool(abs(old[: min(sizes)] - new[: min(sizes)]).max() <= abs(np.diff(new)).max())

    def _places(self, *dims: str) -> Sequence[Floats]:
        """Positions along dimensions of one role. Without coordinates, their middles coincide."""
        found = [coordinate.floats() for coordinate in map(self.coordinate, dims) if coordinate]
        return (
            found if len(found) == len(dims) else [np.arange(self.sizes[d]) - self.sizes[d] / 2 for d in dims]
        )

    def is_moved(self, variable: Variable) -> bool:
        """Whether `spread` interpolates it."""
        return any(self._move(dim, role) for dim, role in self.roles(variable).items())

    def _move(self, dim: str, role: str) -> Sequence[Floats]:
        """The positions from and to which values move along a dimension; nothing if they stay."""
        if role not in ("X", "Y", "Z") or dim == self.dims[role]:
            return ()
        old, new = self._places(dim, self.dims[role])
        return () if np.array_equal(old, new) else (old, new)

    def spread(self, variable: Variable, step: int, extend: bool = False) -> Array:
        """The values at one time as [ix, iy, iz], with any components last; of length 1 along absent axes.

        Nodes beyond a staggered variable's own are NaN, unless `extend` is set.
        """
        roles = self.roles(variable)
        picks = {
            axis: step if dim == self.dims.get("T") else 0
            for axis, dim in enumerate(variable.dims)
            if roles.get(dim, "T") == "T"
        }
        values = variable.values(picks)
        kept = [dim for axis, dim in enumerate(variable.dims) if axis not in picks]
        for axis, dim in enumerate(kept):
            if move := self._move(dim, roles[dim]):
                beyond = "extrapolate" if extend else np.nan
                moved = interp1d(move[0], values, axis=axis, bounds_error=False, fill_value=beyond)(move[1])
                values = moved.astype(np.result_type(values.dtype, np.float32))
        present = [roles[dim] for dim in kept]
        values = values.transpose([present.index(role) for role in "XYZ" + COMPONENTS if role in present])
        return np.expand_dims(values, [axis for axis, role in enumerate("XYZ") if role not in present])
