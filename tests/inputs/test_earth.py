"""Ocean and atmosphere data, as our reader and as ParaView's NetCDF reader give them."""

import numpy as np
import pytest
import pyvista as pv
from scipy.io import netcdf_file
from vtkmodules.vtkIONetCDF import vtkNetCDFCFReader

from afi_core.fields import dot, norm, unit
from afi_vtk import AfiError, ApproximateFirstIntegral, InvarianceErrorFilter, PoincareSection
from afi_vtk.inputs import open_source
from checks import sheets
from input_builders import angles, boxed, in_world

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

EAST, NORTH, DEPTH = np.linspace(-9, 9, 30), np.linspace(-4, 4, 28), np.array([0, 20, 60, 150, 300, 500.0])
RADIUS = 6.371e6


def direction(east, north):
    east, north = np.radians(east), np.radians(north)
    return np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], axis=-1)


def eddy(east, north, centre):
    """Eastward and northward speeds of circles round the longitude `centre` at 62° N."""
    place, axis = direction(east, north), direction(centre, 62.0)
    velocity = 40 * np.cross(axis, place) * np.exp(-((norm(place - axis) / 0.035) ** 2))[..., None]
    return dot(velocity, direction(east + 90, 0 * north)), dot(velocity, direction(east, north + 90))


def apart(places, centre):
    """From the eddy's axis, in degrees."""
    return np.degrees(norm(unit(places) - direction(centre, 62.0)))


def write(path, centre=20.0, turn=None, along_grid=False):
    """A packed file with some land. A grid with a `turn` has coordinates of two dimensions."""
    y, x = np.meshgrid(NORTH, EAST * 0.47, indexing="ij")
    offsets = (x + 1j * y) * np.exp(1j * (turn or 0))
    east, north = centre + offsets.real / 0.47, 62 + offsets.imag
    speeds = np.dot([1, 1j], np.reshape(eddy(east, north, centre), (2, -1))).reshape(x.shape)
    speeds = speeds * np.exp(-1j * turn * along_grid) if turn else speeds
    with netcdf_file(path, "w") as file:

        def add(name, values, dimensions, **attributes):
            variable = file.createVariable(name, values.dtype, dimensions)
            variable[:] = values
            for key, value in attributes.items():
                setattr(variable, key, value)

        for name, count in (("depth", len(DEPTH)), ("lat", len(NORTH)), ("lon", len(EAST))):
            file.createDimension(name, count)
        add("depth", DEPTH, ("depth",), units="m", positive="down")
        if turn:
            add("longitude", (east + 180) % 360 - 180, ("lat", "lon"), units="degrees_east")
            add("latitude", north, ("lat", "lon"), units="degrees_north")
        else:
            add("lon", east[0], ("lon",), units="degrees_east")
            add("lat", north[:, 0], ("lat",), units="degrees_north")
        for name, values in (("u", speeds.real), ("v", speeds.imag)):
            packed = np.rint(1e4 * values * np.exp(-DEPTH / 900)[:, None, None]).astype(np.int16)
            packed[:, :3, :4] = -32767
            more = {"coordinates": "longitude latitude"} if turn else {}
            add(name, packed, ("depth", "lat", "lon"), units="m s-1", scale_factor=1e-4, **more)
    return path


def paraviews(path, spherical, dimensions="(depth, lat, lon)"):
    reader = vtkNetCDFCFReader()
    reader.SetFileName(str(path))
    reader.SetSphericalCoordinates(spherical)
    reader.UpdateMetaData()
    reader.SetDimensions(dimensions)
    reader.Update()
    return reader.GetOutputDataObject(0)


def ours(axes, units, flow, names):
    grid = pv.RectilinearGrid(*axes)
    for name, values in zip(names, flow(*np.array(grid.points).T)):
        grid[name] = values
    if units:
        grid.field_data["CoordinateUnits"] = units
    return grid


def crossing(data, centre, spherical=False, **settings):
    """The field's median angle to the eddy's circles, in the input's coordinates; and the notes."""
    source = open_source(data, settings)
    field = source.field()
    points = source.frame.to_outer(field.grid.points())[field.valid][::7]
    steps = 1e-5 * unit(field.vectors[field.valid][::7])
    ends = [source.to_input(points + sign * steps) for sign in (-1, 1)]
    first, second = (unit(end) if spherical else direction(*end.T[:2]) for end in ends)
    near = abs(apart(first, centre) - 1.7) < 1
    assert near.sum() > 50
    return np.median(angles(second - first, np.cross(direction(centre, 62.0), first))[near]), source.notes


@pytest.mark.parametrize("spherical", [False, True])
@pytest.mark.parametrize(("turn", "along_grid"), [(None, False), (0.5, False), (0.5, True)])
@pytest.mark.parametrize("centre", [20.0, 177.0])
def test_paraviews_reader_gives_the_flow(tmp_path, centre, turn, along_grid, spherical):
    data = paraviews(write(tmp_path / "sea.nc", centre, turn, along_grid), spherical)
    angle, notes = crossing(data, centre, spherical)
    assert angle < 2.5
    text = " ".join(notes)
    assert "72 vectors hold a fill value" in text and "no vertical velocity" in text
    assert ("along the grid's lines" in text) == along_grid


@pytest.mark.parametrize("spherical", [pytest.param(False, marks=pytest.mark.slow), True])
def test_the_eddys_surface_lies_over_the_input(tmp_path, spherical):
    data = paraviews(write(tmp_path / "sea.nc"), spherical)
    integral = ApproximateFirstIntegral(Order=6).apply(data)
    output = InvarianceErrorFilter(NumberOfIsovalues=1).apply(integral)
    (tube,) = sheets(output)
    places = tube.points if spherical else direction(*tube.points.T[:2])
    low, high = np.reshape(data.GetBounds(), (3, 2)).T
    assert (tube.points >= low - 1e-6).all() and (tube.points <= high + 1e-6).all()
    # Each layer has circles of its own, so the tube may taper.
    distances, heights = apart(places, 20.0), norm(tube.points) if spherical else tube.points[:, 2]
    profile = np.polynomial.Polynomial.fit(heights, distances, 8)
    assert 0.3 < distances.mean() < 3 and np.std(distances - profile(heights)) < 0.1
    assert tube["Retention"] > 0.8 and tube["Drift"] < 0.02
    mesh = pv.wrap(output)
    given = np.array(mesh["Normals"])
    assert np.median(angles(given, mesh.compute_normals(consistent_normals=False).point_data["Normals"])) < 10


def test_bounds_and_planes_on_the_sphere(tmp_path):
    data = paraviews(write(tmp_path / "sea.nc"), True)
    box = np.reshape(data.GetBounds(), (3, 2))
    box[2, 0] = 0.6 * box[2, 1]
    source = open_source(data, boxed(box.ravel()))
    assert source.frame.to_outer(source.bounds[::2])[2] > box[2, 0]
    with pytest.raises(AfiError, match="Spherical Coordinates off"):
        PoincareSection().apply(data)


@pytest.mark.parametrize("names", ["u v", "uo vo", "water_u water_v", "eastward_wind northward_wind"])
@pytest.mark.parametrize("units", [["degrees_east", "degrees_north", "m"], None])
def test_two_components_by_their_names(names, units):
    data = ours((EAST, 62 + NORTH, DEPTH), units, lambda x, y, z: eddy(x, y, 0.0), names.split())
    angle, notes = crossing(data, 0.0)
    assert angle < 0.1 and "no vertical velocity" in notes[0]
    assert len(notes) == 1 + (not units)
    with pytest.raises(AfiError, match="one unit of length"):
        open_source(data, {"Field": "Vorticity"})


def test_two_components_of_a_laboratory_flow_stay_as_they_are():
    def flow(x, y, z):
        return np.sin(x / 9) * np.cos(y / 9), -np.cos(x / 9) * np.sin(y / 9)

    data = ours((np.arange(0, 80, 2.0),) * 3, None, flow, "ab")
    points, vectors = in_world(data, Components=("a", "b", ""))
    np.testing.assert_allclose(vectors, np.stack([*flow(*points.T), 0 * points.T[0]]).T, atol=1e-12)


@pytest.mark.parametrize(
    ("units", "across", "factor"),
    [
        (["degrees_east", "degrees_north", "hPa"], np.radians(RADIUS), 0.01),
        (["degrees_east", "degrees_north", "m"], np.radians(RADIUS), -1),
        (["km", "km", "m"], 1000, 1),
        (None, np.radians(RADIUS), 0.01),
    ],
)
def test_an_overturning_cell_gets_the_units_of_its_coordinates(units, across, factor):
    def rates(x, y, z):
        return np.sin(x / 3) * np.cos(z / 200), 0 * x, -200 / 3 * np.cos(x / 3) * np.sin(z / 200)

    def flow(x, y, z):
        u, v, w = rates(x, y, z)
        return u * across * (np.cos(np.radians(y)) if across > 1000 else 1), v, w / factor

    data = ours((EAST, 40 + NORTH, np.linspace(200, 1000, 17)), units, flow, ["ua", "va", "wap"])
    points, vectors = in_world(data)
    np.testing.assert_allclose(vectors, np.stack(rates(*points.T)).T, rtol=1e-4, atol=1e-9)


def test_longitudes_that_go_round_are_periodic_and_the_poles_are_left_out():
    axes = (np.arange(0, 360, 10.0), np.linspace(-90, 90, 19), DEPTH)
    data = ours(
        axes, ["degrees_east", "degrees_north", "m"], lambda x, y, z: (1 + 0 * x, np.sin(np.radians(x))), "uv"
    )
    source = open_source(data, {})
    assert source.periods.tolist() == [360, 0, 0]
    assert source.field().valid.all(axis=(0, 2)).tolist() == [False] + [True] * 17 + [False]


@pytest.mark.slow
@pytest.mark.parametrize("spherical", [False, True])
def test_the_arctic_eddy_from_paraviews_reader(shared_data, spherical):
    data = paraviews(shared_data / "Arctic20_1to5Feb_2016.nc", spherical, "(depth, Y, X)")
    output = InvarianceErrorFilter(Members="Outermost").apply(ApproximateFirstIntegral().apply(data))
    tubes = [unit(s.points) if spherical else direction(*s.points.T[:2]) for s in sheets(output)]
    assert min(np.degrees(norm(unit(tube.mean(axis=0)) - direction(3.08, 69.25))) for tube in tubes) < 0.7
