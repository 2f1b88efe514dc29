"""NetCDF files, which xarray writes here, and the same data sets straight from Python."""

import itertools

import netCDF4
import numpy as np
import pytest
import xarray as xr
from file_checks import AXES, assert_flow, blocks, nodes, noted, silently, time_of

from afi_vtk import AfiError, BarrierField
from afi_vtk.reading import read, time_steps
from input_builders import SLOPES, in_world, linear

EAST, NORTH, DEPTH = np.linspace(10, 15, 6), np.linspace(44, 40, 5), np.array([0.0, 10, 30, 100])
SEA = {
    "a": "eastward_sea_water_velocity",
    "b": "northward_sea_water_velocity",
    "c": "upward_sea_water_velocity",
}


def dataset(axes=AXES, dims="xyz", names="uvw", flow=linear):
    vectors = flow(nodes(axes))
    arrays = {name: (tuple(dims), vectors[..., i]) for i, name in enumerate(names)}
    return xr.Dataset(arrays, dict(zip(dims, axes)))


def ocean(names="abc"):
    data = dataset([EAST, NORTH, DEPTH], "ijk", names)
    data.i.attrs["units"], data.j.attrs["units"] = "degree_E", "degrees_north"
    data.k.attrs.update(units="m", positive="down")
    for name in names:
        data[name].attrs.update(standard_name=SEA[name], units="m s-1")
    return data


@pytest.fixture(params=["NETCDF4", "NETCDF3_CLASSIC", "xarray", "xarray, not decoded"])
def saved(request, tmp_path):
    names = (tmp_path / f"é {number}.nc" for number in itertools.count())

    def save(data, encoding=None):
        path = next(names)
        data.to_netcdf(path, format=request.param if "NET" in request.param else "NETCDF4", encoding=encoding)
        return path if "NET" in request.param else xr.load_dataset(path, decode_cf="not" not in request.param)

    return save


def units_of(data):
    return list(blocks(data)[0].field_data["CoordinateUnits"])


def test_any_order_of_dimensions_and_of_coordinates():
    cube = [np.linspace(0, 1, 4), np.linspace(2, 0, 4), np.array([0.5, 0, 2, 1])]
    data = xr.concat([n * dataset(cube, ["X", "y_c", "z"]) for n in (1, 2, 3, 4)], "time")
    for order in itertools.permutations(data.u.dims):
        mixed = data.assign(u=data.u.transpose(*order), v=data.v.transpose(*order[::-1]))
        assert_flow(silently(mixed, 1), scale=2)


def test_times(saved):
    data = xr.concat([n * dataset() for n in (1, 2)], "record").expand_dims("member")
    source = saved(
        data.assign_coords(record=("record", [86400.0, 172800], {"units": "seconds since 1970-01-01"}))
    )
    assert time_steps(source) == [86400, 172800]
    assert time_of(silently(source)) == 172800
    assert_flow(silently(source), scale=2)
    assert_flow(silently(source, 9e4))


def test_a_step_that_was_selected_keeps_its_time():
    dates = np.array(["1970-01-02", "1970-01-03"], "datetime64[ns]")
    data = xr.concat([dataset()] * 2, "time").assign_coords(time=dates)
    assert time_of(silently(data.isel(time=0))) == 86400


@pytest.mark.parametrize(
    "limits", [np.array([-3000, 3000], "i2"), np.array([-3, 9], "f4")], ids=["packed", "not"]
)
def test_packing_fill_values_and_a_valid_range(saved, limits):
    data = dataset()
    expected = data.u.values.copy()
    data.u[1, 2, 3], data.u[0, 0, 0] = np.nan, 50
    expected[1, 2, 3] = expected[0, 0, 0] = np.nan
    data.u.attrs["valid_range"] = limits
    packing = {"dtype": "i2", "scale_factor": 0.002, "add_offset": 3.0, "_FillValue": -999}
    (grid,) = blocks(silently(saved(data, {"u": packing})))
    np.testing.assert_allclose(grid["u"], expected.ravel("F"), atol=0.0011)


def test_values_never_written_and_others_are_what_the_library_gives(tmp_path):
    dataset().to_netcdf(tmp_path / "a.nc")
    with netCDF4.Dataset(tmp_path / "a.nc", "a") as file:
        file.createVariable("unwritten", "f4", tuple("xyz"))[:2] = 1
        file.createVariable("marked", "f4", tuple("xyz"))[:] = np.resize([1, 1e20], (6, 5, 4))
        file["marked"].missing_value = np.float32(1e20)
        file.createVariable("bytes", "i1", tuple("xyz"))[:] = np.resize([-100, 100], (6, 5, 4))
        file["bytes"].setncatts({"_Unsigned": "true", "scale_factor": 0.5})
        expected = {
            name: file[name][:].astype(float).filled(np.nan) for name in ("unwritten", "marked", "bytes")
        }
    (grid,) = blocks(silently(tmp_path / "a.nc"))
    for name, values in expected.items():
        np.testing.assert_array_equal(grid[name], values.ravel("F"))


def test_standard_names_give_a_vector_in_the_files_own_coordinates(saved):
    data = ocean().transpose("k", "j", "i")
    data["c"] = (data.c * 100).assign_attrs(standard_name=SEA["c"], units="cm/s")
    found = silently(saved(data.assign(mask=(("j", "i"), np.eye(5, 6)))))
    (grid,) = blocks(found)
    assert units_of(found) == ["degrees_east", "degrees_north", "m"]
    assert grid.bounds == (10, 15, 40, 44, 0, 100)
    np.testing.assert_allclose(grid["velocity"], linear(grid.points) * [1, 1, -1])  # depth grows downwards
    np.testing.assert_array_equal(grid["mask"], np.tile(np.eye(5, 6).ravel(), 4))


def test_the_filters_turn_an_oceans_velocity_into_the_rates_of_its_coordinates():
    data = ocean()
    data = data.assign({name: data[name].copy(data=np.ones((6, 5, 4))) for name in "abc"})
    points, vectors = in_world(silently(data))
    degree = 2 * np.pi * 6371e3 / 360
    rates = np.broadcast_arrays(1 / (degree * np.cos(np.radians(points[..., 1]))), 1 / degree, -1)
    np.testing.assert_allclose(vectors, np.stack(rates, axis=-1), 1e-4)


def test_no_vertical_velocity_is_zero_with_a_note():
    data, notes = noted(ocean("ab"))
    assert notes == "It has no vertical velocity, which is taken as zero."
    np.testing.assert_allclose(blocks(data)[0]["velocity"], linear(blocks(data)[0].points) * [1, 1, 0])


def test_on_pressure_levels_the_third_component_is_a_rate_of_pressure():
    data = dataset(
        [EAST, NORTH, np.array([1000.0, 850, 700, 500])], ["lon", "lat", "level"], flow=np.ones_like
    )
    data.level.attrs["units"] = "millibars"
    for name, meaning in zip(
        "uvw", ["eastward_wind", "northward_wind", "lagrangian_tendency_of_air_pressure"]
    ):
        data[name].attrs["standard_name"] = meaning
    assert (blocks(silently(data))[0]["velocity"] == 1).all()
    data.w.attrs["standard_name"] = "upward_air_velocity"
    found, notes = noted(data)
    assert "scale height" in notes
    assert blocks(found)[0]["velocity"][0, 2] == pytest.approx(-1.3 * 9.81, rel=0.1)  # -ρ g w at the ground


def test_longitudes_run_on_across_the_meridian():
    data = ocean()
    data = data.assign_coords(i=("i", (EAST + 347) % 360, data.i.attrs))
    np.testing.assert_array_equal(blocks(silently(data))[0].x, EAST + 347)


@pytest.mark.parametrize("with_coordinates", [True, False])
def test_a_staggered_grid(with_coordinates):
    centres = [np.arange(count, dtype=float) for count in (6, 5, 4)]
    data = xr.Dataset()
    for axis, name in enumerate("uvw"):
        axes, dims = list(centres), list("xyz")
        axes[axis], dims[axis] = np.arange(len(centres[axis]) + 1) - 0.5, dims[axis] + "_stag"
        data[name] = dataset(axes, dims)[name].transpose()
    found, notes = noted(data if with_coordinates else data.drop_vars(list(data.coords)))
    assert "interpolated to common nodes: u, v, w" in notes
    assert ("1 apart" in notes) != with_coordinates
    assert blocks(found)[0].dimensions == (6, 5, 4)
    assert_flow(found)


def test_a_turned_grid_that_follows_the_terrain(saved):
    i, j = np.meshgrid(np.arange(6.0), np.arange(5.0))
    east, north, floor = (i - j) / 100, (i + j) / 100, 100 + 10 * i
    sigma = {"standard_name": "ocean_sigma_coordinate", "formula_terms": "sigma: s eta: zeta depth: h"}
    plane, volume = ("row", "column"), ("s", "row", "column")
    arrays = {
        "u": (volume, np.ones((3, 5, 6)), {"standard_name": "sea_water_x_velocity"}),
        "v": (volume, np.zeros((3, 5, 6)), {"standard_name": "sea_water_y_velocity"}),
        "h": (plane, floor, {"units": "m"}),
        "zeta": (plane, np.ones((5, 6))),
    }
    places = {"lon": (plane, east), "lat": (plane, north), "s": ("s", [-1, -0.5, 0], sigma)}
    data, notes = noted(saved(xr.Dataset(arrays, places)))
    (grid,) = blocks(data)
    assert notes == "It has no vertical velocity, which is taken as zero."
    assert units_of(data) == ["degrees_east", "degrees_north", "m"]
    heights = [-floor, (1 - floor) / 2, np.ones_like(floor)]
    np.testing.assert_allclose(
        grid.points, np.stack(np.broadcast_arrays(east, north, heights), -1).reshape(-1, 3)
    )
    np.testing.assert_allclose(grid["velocity"], np.tile([0.5**0.5, 0.5**0.5, 0], (90, 1)), atol=1e-5)


@pytest.mark.parametrize("name", ["ocean_s_coordinate", "ocean_s_coordinate_g1", "ocean_s_coordinate_g2"])
def test_stretched_levels_run_from_the_floor_to_the_surface(name):
    terms = {"standard_name": name, "formula_terms": "s: z C: c eta: top depth: h depth_c: hc a: p b: q"}
    s, floor = np.linspace(-1, 0, 4), 50 + nodes()[:, :, 0, 0]
    data = dataset().assign_coords(z=("z", s, terms))
    data = data.assign(
        c=("z", s**3), h=(("x", "y"), floor), top=(("x", "y"), floor / 100), hc=5.0, p=4.0, q=0.5
    )
    heights = blocks(silently(data))[0].points[:, 2].reshape(4, 5, 6).T
    np.testing.assert_allclose([heights[..., 0], heights[..., -1]], [-floor, floor / 100])
    assert (np.diff(heights) > 0).all()
    assert "taken as flat" in noted(data.drop_vars("h"))[1]


def test_an_ocean_models_own_grid_whose_components_lie_between_the_nodes():
    def places(kind):
        east, north = np.meshgrid(np.arange(7.0 - (kind == "u")), np.arange(6.0 - (kind == "v")))
        return (f"eta_{kind}", f"xi_{kind}"), east + (kind == "u") / 2, north + (kind == "v") / 2

    data = xr.Dataset(coords={"s_rho": [-0.9, -0.5, -0.1], "ocean_time": [60.0]})
    for name, kind in ("u", "u"), ("v", "v"), ("temp", "rho"), ("salt", "rho"):
        dims, east, north = places(kind)
        data.coords[f"lon_{kind}"], data.coords[f"lat_{kind}"] = (dims, east), (dims, north)
        data[name] = (("ocean_time", "s_rho", *dims), np.tile(east + 2 * north, (1, 3, 1, 1)))
    found, notes = noted(data.assign(time_bounds=(("ocean_time", "ends"), [[0, 120]])))
    (grid,) = blocks(found)
    assert (grid.dimensions, time_of(found), notes[-7:]) == ((7, 6, 3), 60, ": u, v.")
    x, y, _ = grid.points.T
    np.testing.assert_allclose(grid["u"], np.where(x % 6, x + 2 * y, np.nan))
    np.testing.assert_allclose(grid["v"], np.where(y % 5, x + 2 * y, np.nan))


def test_a_weather_models_level_numbers_come_with_a_warning():
    dims = ("Time", "bottom_top", "south_north", "west_east")
    east, north = np.meshgrid(EAST, NORTH)
    places = {
        "XLONG": (("Time", *dims[2:]), [east + north / 10], {"units": "degree_east"}),
        "XLAT": (("Time", *dims[2:]), [north], {"units": "degree_north"}),
        "XTIME": ("Time", [30.0], {"units": "minutes since 2020-01-01"}),
    }
    data = xr.Dataset({"T": (dims, np.ones((1, 4, 5, 6)))}, places)
    for name, axis in zip("UVW", (3, 2, 1)):
        own = [dim + "_stag" * (index == axis) for index, dim in enumerate(dims)]
        data[name] = (own, np.ones(np.add((1, 4, 5, 6), np.arange(4) == axis)))
    found, notes = noted(data)
    assert "'bottom_top' has no coordinates" in notes
    assert (time_of(found), blocks(found)[0].bounds) == (30, (14, 19.4, 40, 44, 0, 3))
    assert all((blocks(found)[0][name] == 1).all() for name in "UVW")


def test_a_dimension_of_components_and_dimensions_that_say_nothing():
    data = dataset(dims="abc").to_array("direction").transpose("c", "b", "a", "direction")
    found, notes = noted(data.to_dataset(name="B"))
    assert "'a' is taken as x" in notes
    assert_flow(found)


def test_particles(saved):
    points = np.random.default_rng(0).random((2, 30, 3))
    points[1, 4] = np.nan
    columns = np.moveaxis(np.concatenate([points, linear(points)], axis=-1), -1, 0)
    data = xr.Dataset({name: (("time", "track"), values) for name, values in zip("xyzuvw", columns)})
    (cloud,) = blocks(silently(saved(data)))
    np.testing.assert_array_equal(cloud.points, np.delete(points[1], 4, axis=0))
    np.testing.assert_allclose(cloud["v"], linear(cloud.points)[:, 1])


def test_a_group_and_a_name_without_an_ending(tmp_path):
    dataset().to_netcdf(tmp_path / "out_d01", group="fields")
    assert_flow(silently(tmp_path / "out_d01"))


def test_a_filter_takes_a_data_set_of_xarray():
    (grid,) = blocks(BarrierField(Field="Vorticity").apply(dataset()))
    curl = (SLOPES.T - SLOPES)[[1, 2, 0], [2, 0, 1]]
    np.testing.assert_allclose(grid["BarrierField"], np.tile(curl, (120, 1)), atol=1e-5)


def test_refusals():
    for data, message in (
        (dataset().isel(z=0), r"three dimensions of space. It has: u\(x, y\)"),
        (dataset().expand_dims(time=2, member=5), r"\(time, member, x, y, z\).*isel"),
        (dataset().u, "a DataArray. Give"),
    ):
        with pytest.raises(AfiError, match=message):
            read(data)


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA"])
def test_a_file_that_is_cut_short(tmp_path, kind, capfd):
    with netCDF4.Dataset(tmp_path / "a.nc", "w", format=kind) as file:
        for name, axis in zip("xyz", AXES):
            file.createDimension(name, len(axis))
            file.createVariable(name, "f8", name)[:] = axis
        for name, values in dataset().items():
            file.createVariable(name, "f8", tuple("xyz"))[:] = values
    assert_flow(silently(tmp_path / "a.nc"))
    (tmp_path / "a.nc").write_bytes((tmp_path / "a.nc").read_bytes()[:-700])
    with pytest.raises(AfiError, match="cut short"):
        read(tmp_path / "a.nc")
    assert capfd.readouterr() == ("", "")


def test_a_third_partys_channel_flow(shared_data):
    (ours,), (theirs,) = (blocks(silently(shared_data / name)) for name in ("eq.nc", "couette_eq.npz"))
    order = np.lexsort(ours.points.T), np.lexsort(theirs.points.T)
    np.testing.assert_allclose(
        (ours["Velocity_X"] + ours.points[:, 1])[order[0]], theirs["u"][order[1]], atol=1e-6
    )
