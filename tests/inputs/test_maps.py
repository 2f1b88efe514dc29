"""Eddies anywhere on the Earth, with their true sizes."""

import numpy as np
import pytest
import pyvista as pv
import xarray as xr

from afi_core.fields import norm, unit
from afi_vtk import FindVortices
from afi_vtk.inputs import open_source
from afi_vtk.reading import read
from earth_files import DEPTH, EDDY_WIDTH, RADIUS, direction, eddy_speed, in_units, polar_grid, sea, vortices
from input_builders import angles, boxed
from thread_ranks import on_ranks, piece_of, run_in_pieces, sends_data_sets

pytestmark = [
    pytest.mark.filterwarnings("error::RuntimeWarning"),
    pytest.mark.filterwarnings("ignore::afi_vtk.reading.ReadingNote"),
]


def distances(points, centre):
    return RADIUS * norm(direction(*np.array(points).T[:2]) - direction(*centre))


@pytest.mark.parametrize(
    ("grid", "centre"),
    [
        (polar_grid(9, 22), (180, -85)),
        ((np.arange(0, 360, 15.0), np.linspace(85, 90, 9)), (0, 90)),
        # Far from the middle of the map, which is here too large by a fifth.
        ((np.linspace(-7, 7, 17), np.linspace(20, 54, 52)), (0.5, 49)),
    ],
    ids=["on the date line", "round a pole", "rectilinear"],
)
def test_an_eddy_is_at_rest_with_its_true_size(grid, centre):
    data = sea(*grid, centre)
    data["apart"] = data.uo.dims, np.tile(distances_on(data, centre), (len(DEPTH[1]), 1, 1))
    _, surface, _, row = vortices(data)
    assert row["Kind"].tolist() == [0] and not row["Velocity"].any()
    assert distances(row["Centre"], centre) < 1e4
    radii = distances(surface.points, centre)
    # Each layer has circles of its own, so the tube may taper.
    depths = np.array(surface.points)[:, 2]
    assert np.std(radii - np.polynomial.Polynomial.fit(depths, radii, 10)(depths)) < 0.05 * radii.mean()
    outer = radii > 2e5  # nearer the axis than two cells, the distance from it cannot be interpolated
    np.testing.assert_allclose(surface["apart"][outer], radii[outer], rtol=0.05)
    assert row["Radius"] == pytest.approx(radii.max(), rel=0.07)
    assert row["Circulation"] == pytest.approx(2 * np.pi * row["Radius"] * eddy_speed(row["Radius"]), rel=0.2)
    on_sphere = (RADIUS - surface.points[:, 2:]) * direction(*np.array(surface.points).T[:2])
    assert surface["Area"][0] == pytest.approx(pv.PolyData(on_sphere, surface.faces).area, rel=0.05)
    if abs(centre[1]) < 90:
        assert np.ptp(surface.points[:, 0]) < 180  # it is not torn where the longitudes start again


@pytest.mark.parametrize("current", [0, 0.3])
def test_the_maps_error_is_no_drift_but_a_current_is(current):
    """The eddy is so large that the scale of the map changes much over it."""
    data = sea(np.linspace(-23, 23, 25), np.linspace(28, 62, 25), (0, 45), width=5.5e5)
    data["uo"].values += current
    row = vortices(data, Surfaces="Streamsurfaces")[3]
    assert row["Velocity"][0] == pytest.approx([current, 0, 0], abs=0.25 * current)


@sends_data_sets
@pytest.mark.parametrize("in_degrees", [True, False])
def test_ranks_give_the_serial_table(in_degrees):
    data = sea(np.linspace(-6, 6, 19), np.linspace(41, 49, 19), (0.5, 45))
    if not in_degrees:
        data = data.rename(lon="x", lat="y")
        data = in_units(in_units(data, "x", "m", 1 / 78e3), "y", "m", 1 / 111e3)
    grid, settings = pv.wrap(read(data)), {"Surfaces": "Vortex Tubes"}
    serial = vortices(grid, **settings)[3]
    found = on_ranks(2, lambda ranks: run_in_pieces(FindVortices(**settings), piece_of(grid, ranks), ranks))
    table = pv.wrap(found[0][2])
    assert table["LengthUnit"].tolist() == ["m"] and 0.4 < serial["Radius"][0] / EDDY_WIDTH < 1.5
    for name in "Centre", "Radius", "Circulation":
        np.testing.assert_allclose(table[name], serial[name], rtol=1e-3)


def distances_on(data, centre):
    lon, lat = (values.transpose(*data.uo.dims[1:]).values for values in xr.broadcast(data.lon, data.lat))
    return RADIUS * norm(direction(lon, lat) - direction(*centre))


def crossing(data, centre, **settings):
    """The field's median angle to the eddy's circles, on the sphere; and the source."""
    source = open_source(read(data), settings, in_metres=True)
    field = source.field()
    points = source.frame.to_outer(field.grid.points())[field.valid][::5]
    steps = 100 * unit(field.vectors[field.valid][::5])
    first, second = (direction(*source.to_input(points + sign * steps).T[:2]) for sign in (-1, 1))
    near = abs(RADIUS * norm(first - direction(*centre)) - 2e5) < 1e5
    assert near.sum() > 20
    return np.median(angles(second - first, np.cross(direction(*centre), first))[near]), source


@pytest.mark.parametrize("east", [0, 90, 180, -135])
def test_a_polar_grid_has_the_flow_on_every_meridian(east):
    assert crossing(sea(*polar_grid(9, 30), (east, -86)), (east, -86))[0] < 2


def test_components_along_a_polar_grid():
    east, north = polar_grid(9, 30)
    data = sea(east, north, (180, -86))
    turned = (data.uo.values + 1j * data.vo.values) * np.exp(-1j * np.radians(east))
    for name, letter, values in ("uo", "x", turned.real), ("vo", "y", turned.imag):
        data[name] = data[name].dims, values, {"standard_name": f"sea_water_{letter}_velocity"}
    assert crossing(data, (180, -86))[0] < 2
    plain = xr.Dataset({"u": (data.uo.dims, turned.real), "v": (data.uo.dims, turned.imag)}, data.coords)
    assert crossing(plain, (180, -86), VectorBasis="Along Grid")[0] < 2


def test_a_globe_is_periodic_and_says_how_to_see_a_pole():
    data = sea(np.arange(0, 360, 6.0), np.r_[-90:84:6.0, 84:90.1:0.5], (0, 90))
    source = open_source(read(data), {}, in_metres=True)
    assert source.periods == pytest.approx([2 * np.pi * RADIUS, 0, 0])
    assert "polar cap" in " ".join(source.notes)
    angle, source = crossing(data, (0, 90), **boxed([0, 360, 84, 90, 5, 700]))
    assert angle < 2 and not source.periods.any() and "polar cap" not in " ".join(source.notes)


def test_a_land_mask_is_used_unless_another_mask_is_chosen():
    data = sea(np.linspace(-7, 7, 15), np.linspace(39, 51, 13), (0.5, 45))
    data["mask_rho"] = ("lat", "lon"), np.tile(np.where(np.arange(15) < 4, 1e-9, 1), (13, 1))  # as if packed
    source = open_source(read(data), {})
    assert source.field().valid.all(axis=(1, 2)).tolist() == [False] * 4 + [True] * 11
    assert not source.notes
    assert open_source(read(data.assign(all=data.uo * 0 + 1)), {"Mask": "all"}).field().valid.all()
    unclear = open_source(read(data.rename(mask_rho="LANDMASK")), {})
    assert "'LANDMASK' is not used" in unclear.notes[0] and unclear.field().valid.all()


@pytest.mark.parametrize("exchanged", [False, True])
def test_winds_whose_x_runs_north_get_a_warning(exchanged):
    x, y = np.meshgrid(np.arange(20.0) / 3, np.arange(16.0) / 3, indexing="ij")
    u, v = 2 * np.sin(x) * np.cos(2 * y), -np.cos(x) * np.sin(2 * y)
    winds = {"U_GRD": v, "V_GRD": u} if exchanged else {"U_GRD": u, "V_GRD": v}
    arrays = {name: (("level", "gridx", "gridy"), np.tile(a, (4, 1, 1))) for name, a in winds.items()}
    data = read(xr.Dataset(arrays, {"level": ("level", [300, 500, 700, 850], {"units": "hPa"})}))
    assert ("ComponentOrder to 2 1 3" in " ".join(open_source(data, {}).notes)) == exchanged


def test_real_files_of_an_ocean_model_and_of_a_weather_model(shared_data):
    source = open_source(read(shared_data / "Nordic_subset.nc"), {}, in_metres=True)
    places = source.to_input(source.frame.to_outer(source.field().grid.points()[source.field().valid]))
    assert (abs(places - [14, 67.35, -160]) < [1.8, 0.7, 162]).all()
    assert "exchanged" in " ".join(open_source(read(shared_data / "ced1.lf00.t00z.eta.nc"), {}).notes)
