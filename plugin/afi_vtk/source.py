"""A data set as a field on a grid."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from afi_core.derivatives import curl, laplacian
from afi_core.errors import AfiError
from afi_core.field import Field
from afi_core.grid import Array, Frame, Grid, Numbers
from afi_core.memory import require_memory

from . import parameters as p
from . import vtk_api as vtk
from .algorithm import Filter, Settings, select
from .vtk_api import Data


class Source:
    """The region of a data set that is to be analysed. Grids, bounds and vectors are local to `frame`."""

    def __init__(self, data: Data, settings: Settings) -> None:
        self._data, self._settings = data, settings
        self.notes: list[str] = []
        if data.IsA("vtkImageData"):
            rotation = np.reshape(data.GetDirectionMatrix().GetData(), (3, 3))
            axes = [h * np.arange(n) for h, n in zip(data.GetSpacing(), data.GetDimensions())]
            self.frame = Frame(np.array(data.GetPoint(0)), rotation)
        elif data.IsA("vtkRectilinearGrid"):
            axes = [vtk.vtk_to_numpy(getattr(data, f"Get{a}Coordinates")()).astype(float) for a in "XYZ"]
            self.frame = Frame(np.array([axis[0] for axis in axes]))
            axes = [axis - axis[0] for axis in axes]
        else:
            raise AfiError("Only images and rectilinear grids are read. Apply Resample To Image.")
        self._shape = Grid(tuple(axes)).shape
        points = data.GetPointData()
        arrays = [points.GetArray(i) for i in range(points.GetNumberOfArrays())]
        names = [a.GetName() for a in arrays if a and a.GetNumberOfComponents() == 3]
        if not names:
            raise AfiError("The input has no vectors. Choose Vectors.")
        active = points.GetVectors().GetName() if points.GetVectors() else names[0]
        self._vectors = self._read(settings["Vectors"] or active) @ self.frame.rotation
        for name in ("vtkValidPointMask", settings["Mask"]):
            if name and points.HasArray(name):
                self._vectors[self._read(name) == 0] = np.nan
        periods = []
        for a, axis in enumerate(axes):
            first, last = self._vectors.take(0, a), self._vectors.take(-1, a)
            repeats = np.nanmax(abs(first - last)) <= 1e-5 * np.nanmax(abs(first))
            periods.append(settings["Periodic"][a] * (axis[-1] + (0 if repeats else axis[1])))
        self._grid = Grid(tuple(axes), tuple(periods))
        self._whole = settings["UseInputBounds"]
        self.spacing = self._grid.spacing
        self.bounds = self._grid.bounds
        if not self._whole:
            self.bounds = np.array(settings["Bounds"]) - np.repeat(self.frame.origin, 2)
        self.periods = np.where(np.isclose(np.diff(self.bounds)[::2], periods), periods, 0.0)
        self._field: Field | None = None

    def _read(self, name: str) -> Array:
        array = self._data.GetPointData().GetArray(name)
        if array is None:
            raise AfiError(f"The input has no array {name!r}. Choose another.")
        values = vtk.vtk_to_numpy(array).astype(float)
        return values.reshape(*self._shape[::-1], *values.shape[1:]).swapaxes(0, 2)

    def image_grid(self, resolution: Numbers = (0, 0, 0)) -> Grid:
        """An even grid over the region; zeros choose."""
        if self._whole and not any(resolution) and self._data.IsA("vtkImageData"):
            return self._grid
        chosen = np.maximum(np.rint(np.diff(self.bounds)[::2] / self.spacing) + 1, 32)
        shape = np.where(resolution, resolution, chosen)
        require_memory(200.0 * shape.prod(), "The grid", "Lower Resolution.")
        return Grid.uniform(self.bounds, shape, self.periods > 0)

    def field(self, bounds: Numbers | None = None) -> Field:
        """The chosen field, on a grid that covers `bounds`."""
        if self._field is None:
            field, kind = Field(self._grid, self._vectors), self._settings["Field"]
            if self._settings["Smoothing"]:
                widths = (self._settings["Smoothing"],) * 3 + (0,)
                field = Field(self._grid, ndimage.gaussian_filter(field.vectors, widths))
            if kind in (p.VORTICITY, p.VORTICITY_BARRIER):
                field = curl(field)
            if kind in (p.MOMENTUM_BARRIER, p.VORTICITY_BARRIER):
                field = laplacian(field)
            self._field = field
        return self._field

    def scalars(self, name: str) -> Array:
        """A scalar array on the grid of `field()`."""
        return self._read(name)


def open_source(data: Data, settings: Settings) -> Source:
    """`settings` holds checked values of `parameters.SOURCE`; a missing one means its default."""
    return Source(data, {item.name: settings.get(item.name, item.default) for item in p.SOURCE})


def source_of(owner: Filter, data: Data, settings: Settings) -> Source:
    """The source of a filter's input, kept until the input or its settings change."""
    key = (data.GetMTime(), select(settings, [item for item in p.SOURCE if item.name in settings]))
    return owner.cached("source", key, lambda: open_source(data, settings))
