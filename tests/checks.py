"""Independent oracles, and small tools to read the filters' output."""

import itertools

import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import RegularGridInterpolator
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonDataModel import vtkImageData
from vtkmodules.vtkIOXML import vtkXMLImageDataReader

from afi_core import Grid
from afi_core.fields import Frame
from afi_vtk.outputs import fill_image

PERIOD = [0, 2 * np.pi] * 3
JUNCTION_BOX = (0.35, 1.3, -0.74, -0.34, 0.12, 0.42)


def literal_c(grid, vectors, order):
    """The paper's C, entry by entry, and the matrix that takes its coefficients to H on the grid."""
    integers = [
        k for k in itertools.product(range(-order, order + 1), repeat=3) if 0 < np.dot(k, k) <= order**2
    ]
    k = 2 * np.pi * np.array(integers) / grid.lengths
    waves = np.exp(1j * grid.points().reshape(-1, 3) @ k.T)
    return waves * (vectors.reshape(-1, 3) @ k.T), waves


def image_of(flow, bounds, shape, **scalars):
    """An image with the vectors `v`, and scalars, each a function of the points."""
    grid, image = Grid.uniform(bounds, np.broadcast_to(shape, 3)), vtkImageData()
    fill_image(image, Frame(), grid, {name: f(grid.points()) for name, f in {"v": flow, **scalars}.items()})
    return image


def read_image(path):
    reader = vtkXMLImageDataReader()
    reader.SetFileName(str(path))
    reader.Update()
    return reader.GetOutput()


def on_grid(image, name):
    values = vtk_to_numpy(image.GetPointData().GetArray(name))
    return values.reshape(*image.GetDimensions()[::-1], *values.shape[1:]).swapaxes(0, 2)


def interpolator(image, name, periodic=False):
    """SciPy's trilinear interpolation of a point array."""
    low, high = np.reshape(image.GetBounds(), (3, 2)).T
    axes = [np.linspace(*ends) for ends in zip(low, high, image.GetDimensions())]
    at = RegularGridInterpolator(
        axes, on_grid(image, name).astype(float), bounds_error=False, fill_value=None
    )
    return lambda x: at(low + (x - low) % (high - low) if periodic else x)


class Sheet(dict):
    """One output surface: its cell arrays' values, and its own `points` and `triangles`."""

    @property
    def centre(self):
        return (self.points.min(axis=0) + self.points.max(axis=0)) / 2

    @property
    def euler(self):
        edges = np.unique(np.sort(self.triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)), axis=0)
        return len(self.points) - len(edges) + len(self.triangles)

    def encloses(self, point):
        """Whether the triangles, made round, fill over half of the view from `point`. A tube may be open."""
        rounding = np.linalg.inv(np.linalg.cholesky(np.cov(self.points.T))).T
        a, b, c = corners = ((self.points.astype(float) - point) @ rounding)[self.triangles.T]
        corners /= np.linalg.norm(corners, axis=2, keepdims=True)
        halves = np.arctan2((np.cross(a, b) * c).sum(axis=1), 1 + (a * b + b * c + c * a).sum(axis=1))
        return abs(halves.sum()) > np.pi

    def facet_angle(self, flow):
        """The mean angle in degrees between the triangles and `flow` at their centres."""
        a, b, c = self.points[self.triangles.T]
        areas, v = np.cross(b - a, c - a), flow((a + b + c) / 3)
        flux = abs((areas * v).sum(axis=1)) / np.linalg.norm(v, axis=1)
        return np.degrees(np.arcsin(flux.sum() / np.linalg.norm(areas, axis=1).sum()))


def sheets(polydata):
    if not polydata.GetNumberOfCells():
        return []
    cells, points = polydata.GetCellData(), vtk_to_numpy(polydata.GetPoints().GetData())
    arrays = {
        cells.GetArrayName(i): vtk_to_numpy(cells.GetArray(i)) for i in range(cells.GetNumberOfArrays())
    }
    triangles = vtk_to_numpy(polydata.GetPolys().GetConnectivityArray()).reshape(-1, 3)
    starts, result = np.unique(arrays["SurfaceId"], return_index=True)[1], []
    for start, own in zip(starts, np.split(triangles, starts[1:])):
        sheet = Sheet({name: values[start] for name, values in arrays.items()})
        sheet.points, sheet.triangles = points[own.min() : own.max() + 1].copy(), own - own.min()
        result.append(sheet)
    return result


def families(surfaces):
    return [list(group) for _, group in itertools.groupby(surfaces, key=lambda sheet: sheet["FamilyId"])]


def stretching(flow, seeds, time):
    """The factor by which streamlines part from their twins: linear on a torus, exponential in chaos."""
    twins = np.concatenate([seeds, seeds + 1e-8 * np.array([1, 2, 2]) / 3])
    end = solve_ivp(
        lambda _, x: flow(x.reshape(-1, 3)).ravel(),
        (0, time),
        twins.ravel(),
        "DOP853",
        [time],
        rtol=1e-9,
        atol=1e-9,
    ).y.reshape(2, -1, 3)
    return np.linalg.norm(end[0] - end[1], axis=1) / 1e-8
