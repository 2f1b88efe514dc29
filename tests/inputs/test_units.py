"""One flow in any units gives one answer, in metres and seconds."""

import numpy as np
import pytest
import pyvista as pv
import xarray as xr

from afi_vtk import FindVortices
from afi_vtk.inputs import open_source
from afi_vtk.reading import collected_notes, conversion_factor, read, units
from earth_files import DEGREE, in_units, ring, vortices
from input_builders import angles, boxed

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

KNOT = 1852 / 3600
WINDS = {"u": "x_wind", "v": "y_wind", "w": "upward_air_velocity"}


def in_km(data):
    return in_units(in_units(data, "x", "km", 1000), "y", "kilometres", 1000)


def in_degrees(data):
    """At 10° E, 60° N, where a degree of longitude is half as long as one of latitude."""
    return in_units(in_units(data, "x", "degrees_east", DEGREE / 2, 10), "y", "degrees_north", DEGREE, 60)


def in_knots(data):
    return in_units(in_units(data, "u", "knots", KNOT), "v", "kt", KNOT)


def with_standard_names(data):
    return data.assign({name: data[name].assign_attrs(standard_name=WINDS[name]) for name in "uvw"})


def field_in_metres(data, **settings):
    source = open_source(read(data), settings, in_metres=True)
    return source.field(), source.notes


@pytest.fixture(scope="module")
def in_metres():
    return vortices(ring())


@pytest.mark.parametrize(
    ("text", "target", "factor"),
    [
        ("meter second-1", "m s-1", 1),
        ("cm.s-1", "m s-1", 0.01),
        ("m s**-1", "m s-1", 1),
        ("m/day", "m s-1", 1 / 86400),
        ("mb", "Pa", 100),
        ("ft", "m", 0.3048),
        ("m", "Pa", None),
        ("m/s)", "m s-1", None),
    ],
)
def test_spellings(text, target, factor):
    assert conversion_factor(text, target) == (factor and pytest.approx(factor))


@pytest.mark.parametrize(
    "change",
    [
        in_km,
        in_degrees,
        in_knots,
        lambda data: in_knots(with_standard_names(data)),
        lambda data: in_units(data, "w", "cm s-1", 0.01),
        lambda data: in_units(in_km(data), "z", "km", 1000),
        lambda data: in_units(in_units(data, "x", "km", 1000), "z", "ft", 0.3048),
    ],
)
def test_the_field_is_that_of_the_file_in_metres(change):
    (expected, _), (found, notes) = field_in_metres(ring()), field_in_metres(change(ring()))
    assert not notes
    np.testing.assert_allclose(found.grid.points(), expected.grid.points(), atol=0.02)
    np.testing.assert_allclose(found.vectors, expected.vectors, atol=2e-4)


@pytest.mark.parametrize(
    ("change", "sizes", "offsets", "places"),
    [
        (in_km, [1000, 1000, 1], 0, "km, kilometres, m"),
        (in_degrees, [DEGREE / 2, DEGREE, 1], [10, 60, 0], "degrees_east, degrees_north, m"),
    ],
)
def test_a_ring_gives_the_row_that_it_gives_in_metres(in_metres, change, sizes, offsets, places):
    (_, surfaces, cores, expected), (step, own, own_cores, row) = in_metres, vortices(change(ring()))
    assert row["Kind"].tolist() == expected["Kind"].tolist() == [0]
    assert not row["Velocity"].any()
    assert row["Length"] == pytest.approx(2 * np.pi * 100 / 2**0.5, rel=0.03)  # Hill's core circle
    # The outermost of 20 levels may be the next one, once rounding has changed the data.
    for name, tolerance in {"Length": 0.01, "Radius": 0.06, "Circulation": 0.06, "Volume": 0.1}.items():
        assert row[name] == pytest.approx(expected[name], rel=tolerance)
    assert [row[name][0] for name in ("LengthUnit", "SpeedUnit", "CentreUnits")] == ["m", "m/s", places]
    # Geometry lies over the input, and so do the arrays that are sampled on it and the solution.
    np.testing.assert_allclose((row["Centre"] - offsets) * sizes, expected["Centre"], atol=2)
    back = pv.PolyData((np.array(own.points) - offsets) * sizes, own.faces)
    np.testing.assert_allclose(back.bounds, surfaces.bounds, atol=4)
    normals = back.compute_normals(consistent_normals=False).point_data["Normals"]
    assert np.median(angles(np.array(own["Normals"]) / sizes, normals)) < 5
    assert abs(own_cores["w"]).max() < 0.05 * abs(own["w"]).max()
    assert step.solution(np.array(own_cores.points)).min() > 0.9
    assert step.solution(np.array(own.points)).max() < 0.5 and cores.n_cells == own_cores.n_cells


def test_bounds_are_in_the_files_own_coordinates():
    source = open_source(read(in_km(ring())), boxed([-0.1, 0.1, 0, 0.1, -50, 50]), in_metres=True)
    box = source.frame.to_outer(np.reshape(source.bounds, (3, 2)).T)
    np.testing.assert_allclose(box, [[-100, 0, -50], [100, 100, 50]], atol=1e-9)


@pytest.mark.parametrize("third", ["Pa/s", "hPa s-1", "m/s"])
def test_pressure_becomes_a_height(third):
    data = ring(1000.0)
    pressure = 500 * np.exp(data.z.values / 7400)  # z now points down
    rates = {"Pa/s": 100 * pressure / 7400, "hPa s-1": pressure / 7400, "m/s": -np.ones_like(pressure)}[third]
    changed = data.assign(w=(data.w * rates[:, None, None]).assign_attrs(units=third))
    found, notes = field_in_metres(changed.assign_coords(z=("z", pressure, {"units": "millibars"})))
    expected = field_in_metres(data)[0]
    assert not notes
    np.testing.assert_allclose(found.grid.points(), expected.grid.points(), atol=1e-6)
    np.testing.assert_allclose(found.vectors, expected.vectors, atol=1e-9)


@pytest.mark.parametrize("name", ["x", "z", "w"])
def test_a_unit_that_cannot_be_converted_is_named(name):
    assert "'smoots_'" in " ".join(field_in_metres(in_units(ring(), name, "smoots_", 1))[1])


def test_the_reader_names_the_units_that_it_cannot_convert():
    data = xr.concat([in_units(with_standard_names(ring(count=4)), "v", "kg", 1)] * 2, "time")
    with collected_notes() as notes:
        read(data.assign_coords(time=("time", [1, 2], {"units": "day as %Y%m%d"})))
    assert "'day as %Y%m%d'" in notes[0] and "'kg' of 'v'" in notes[1]


def test_units_that_differ_in_the_names_of_columns_get_a_warning():
    grid = pv.wrap(read(ring()))
    for name, text in zip("uvw", ("m/s", "m/s", "cm/s")):
        grid.rename_array(name, f"{name} [{text}]")
    assert "different units" in " ".join(open_source(grid, {}).notes)


def test_without_the_library_as_in_paraview_the_divergence_finds_the_scale(monkeypatch):
    data = read(in_km(ring()))
    expected = open_source(data, {}).field().vectors
    monkeypatch.setattr(units, "_registry", None)
    conversion_factor.cache_clear()
    try:
        source = open_source(data, {})
    finally:
        conversion_factor.cache_clear()
    assert "'km' of x cannot be converted" in source.notes[0]
    np.testing.assert_allclose(source.field().vectors, 1000 * expected, atol=1e-9)


def test_a_ring_keeps_its_track_when_time_is_in_hours():
    """It rises by 1.2 radii in the hour, which is much more than its core's radius."""
    steps = [ring(1800.0, 16, shift, 0.6) for shift in (-0.6, 0.6)]
    data = xr.concat(steps, "time").assign_coords(time=("time", [0, 1], {"units": "hours since 2020-01-01"}))
    step = FindVortices(Surfaces="Streamsurfaces")
    rows = [pv.wrap(step.apply(read(data, time), 2)).copy() for time in (0, 1)]
    assert [row["TrackId"].tolist() for row in rows] == [[0], [0]]
    assert rows[1]["Velocity"][0] == pytest.approx([0, 0, 0.6], abs=0.1)
