"""Files as models and scanners write them: their levels, coordinates, masks, spacings and phases."""

import h5py
import numpy as np
import pytest
import xarray as xr
from file_checks import assert_flow, blocks, nodes, noted, silently
from scipy.io import savemat

from afi_core.flows import abc, hill
from afi_vtk.reading import collected_notes, time_steps
from input_builders import in_world

LEVELS = np.array([0.1, 0.5, 0.9])
PLANE = ("y", "x")


def levels_of(name, terms, **variables):
    level = ("lev", LEVELS, {"standard_name": name, "formula_terms": terms})
    data = xr.Dataset(
        {"u": (("lev", *PLANE), np.ones((3, 2, 2))), **variables}, {"x": [0, 1], "y": [0, 1], "lev": level}
    )
    found, notes = noted(data)
    (grid,) = blocks(found)
    return np.array(grid.points)[::4, 2], grid.field_data["CoordinateUnits"][2], notes


def everywhere(value, units):
    return PLANE, np.full((2, 2), value), {"units": units}


def test_the_terms_of_a_formula_are_brought_to_one_unit():
    name, terms = "atmosphere_hybrid_sigma_pressure_coordinate", "ap: ap b: lev ps: ps"
    levels, units, notes = levels_of(
        name, terms, ap=("lev", [50, 20, 0], {"units": "hPa"}), ps=everywhere(1e5, "Pa")
    )
    assert (levels.tolist(), units, notes) == ([15000, 52000, 90000], "Pa", "")
    assert (
        "'K' of 'ap'"
        in levels_of(name, terms, ap=("lev", [5, 2, 0], {"units": "K"}), ps=everywhere(1e5, "Pa"))[2]
    )


def test_smooth_levels_and_those_without_a_known_formula():
    terms = "a: lev b1: b b2: b ztop: top zsurf1: hills zsurf2: bumps"
    parts = {"b": ("lev", [1, 0.5, 0]), "top": ((), 20.0, {"units": "km"})}
    parts.update(hills=everywhere(400, "m"), bumps=everywhere(100, "m"))
    levels, units, notes = levels_of("atmosphere_sleve_coordinate", terms, **parts)
    assert (levels, units, notes) == (pytest.approx([2.5, 10.25, 18]), "km", "")
    levels = levels_of(
        "atmosphere_ln_pressure_coordinate", "p0: p lev: lev", p=((), 1000.0, {"units": "hPa"})
    )[0]
    assert levels == pytest.approx(1000 * np.exp(-LEVELS))
    assert "taken as flat" in levels_of("ocean_double_sigma_coordinate", "sigma: lev")[2]


EAST, NORTH = np.meshgrid(np.linspace(-7, 7, 6), np.linspace(39, 51, 5))


@pytest.mark.parametrize("unset", [0.0, np.nan])
def test_coordinates_that_were_left_unset_lose_to_valid_ones(unset):
    data = xr.Dataset(coords={"depth": [1.0, 2, 3]})
    for kind, east, north in ("rho", EAST, NORTH), ("u", EAST * unset, NORTH * unset):
        plane = f"eta_{kind}", f"xi_{kind}"
        data[f"lon_{kind}"], data[f"lat_{kind}"] = (plane, east), (plane, north)
    data["u"] = ("depth", "eta_u", "xi_u"), np.ones((3, 5, 6)), {"coordinates": "lon_u lat_u"}
    assert blocks(silently(data))[0].bounds == (-7, 7, 39, 51, 1, 3)


def test_the_pair_of_coordinates_at_which_the_velocity_lies():
    places = {"TLAT": NORTH - 1, "TLONG": EAST - 1, "ULAT": NORTH, "ULONG": EAST}
    data = xr.Dataset({name: (("j", "i"), values) for name, values in places.items()})
    (grid,) = blocks(noted(data.assign(UVEL=(("k", "j", "i"), np.ones((4, 5, 6)))))[0])
    assert grid.bounds == (-7, 7, 39, 51, 0, 3)
    assert list(grid.field_data["CoordinateUnits"]) == ["degrees_east", "degrees_north", ""]


SPACING = np.array([0.2, 0.25, 0.3])
PLACES = nodes([step * np.arange(count) for step, count in zip(SPACING, (18, 16, 14))])


def test_a_scan_with_noise_outside_its_mask_and_a_spacing_for_each_axis(tmp_path):
    fluid = (abs(PLACES - [1.6, 1.8, 2]) < 1.1).all(axis=-1)
    noise = np.random.default_rng(0).uniform(-30, 30, PLACES.shape)
    vectors = np.where(fluid[..., None], abc(PLACES), noise)
    with h5py.File(tmp_path / "scan.h5", "w") as file:
        file["dx"], file["mask"] = SPACING[None], [fluid, fluid]
        for n, name in enumerate("uvw"):
            file[name], file[f"mag_{name}"] = [0 * vectors[..., n], vectors[..., n]], [noise[..., n]] * 2
    data, notes = noted(tmp_path / "scan.h5")
    assert "[ix, iy, iz]" in notes and "0.2, 0.25, 0.3 apart" in notes and "times 0 to 1" in notes
    points, found = in_world(data, Mask="mask")
    np.testing.assert_allclose(found, np.where(fluid[..., None], abc(points), np.nan), atol=1e-9)


def test_components_along_the_body_with_phases_but_no_times(tmp_path):
    def flow(points):
        return hill((points - 1.8) / 3)

    phases = flow(PLACES).swapaxes(0, 1)[..., None] * [0.25, 0.5, 0.75, 1]
    named = {"PCA_FH": phases[..., 0, :], "PCA_RL": -phases[..., 1, :], "PCA_AP": phases[..., 2, :]}
    savemat(tmp_path / "scan.mat", {"data": named, "voxel_size": SPACING})
    data, notes = noted(tmp_path / "scan.mat", 1)
    assert "PCA_FH, -PCA_RL, PCA_AP" in notes
    assert_flow(data, flow, 0.5)
    with collected_notes():
        assert time_steps(tmp_path / "scan.mat") == [0, 1, 2, 3]


def test_a_third_partys_scan(shared_data):
    (grid,) = blocks(noted(shared_data / "aorta_4dflownet.h5")[0])
    assert grid.dimensions == (42, 38, 36) and grid.bounds[1] == 41 * 1.1875
