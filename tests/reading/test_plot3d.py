"""PLOT3D in each of the layouts that its files do not declare."""

import itertools

import numpy as np
import pytest
from file_checks import blocks, nodes, rows, silently

from afi_vtk import AfiError
from afi_vtk.reading import read
from input_builders import in_world, linear

ENCODINGS = ["text", "<f4", ">f8 records", "<f4 records"]


def write(path, records, encoding):
    """Each record is a list of arrays, of integers or of reals."""
    if encoding == "text":
        path.write_text(
            "".join(" ".join(map(str, part.tolist())) + "\n" for parts in records for part in parts)
        )
        return
    integer, real = f"{encoding[0]}i4", encoding[:3]
    with path.open("wb") as file:
        for parts in records:
            body = b"".join(
                part.astype(real if part.dtype.kind == "f" else integer).tobytes() for part in parts
            )
            mark = np.array(len(body), integer).tobytes() if "records" in encoding else b""
            file.write(mark + body + mark)


def save(folder, pieces, encoding="text", multiple=True, blanked=False):
    header = [[np.array([len(pieces)])]] * multiple + [[np.ravel([piece.shape[:3] for piece in pieces])]]
    grid, solution = list(header), list(header)
    for points in map(rows, pieces):
        density = 1 + points[:, 0]
        grid.append([points.T.ravel(), *[(np.arange(len(points)) > 0).astype(int)] * blanked])
        solution += [
            [np.array([0.3, 0, 1e3, 0])],
            [density, (linear(points).T * density).ravel(), 2 * density],
        ]
    write(folder / "a.xyz", grid, encoding)
    write(folder / "a.q", solution, encoding)
    return folder / "a.xyz"


@pytest.mark.parametrize(
    ("encoding", "count", "blanked"), list(itertools.product(ENCODINGS, (0, 1, 2), (0, 1)))
)
def test_layouts(tmp_path, encoding, count, blanked):
    pieces = [nodes()[:3], nodes()[2:]] if count == 2 else [nodes()]
    found = blocks(silently(save(tmp_path, pieces, encoding, bool(count), blanked)))
    assert [block.dimensions for block in found] == [piece.shape[:3] for piece in pieces]
    for block, piece in zip(found, pieces):
        np.testing.assert_allclose(block.points, rows(piece), atol=1e-6)
        np.testing.assert_allclose(block["Momentum"] / block["Density"][:, None], linear(block.points), 1e-5)
        assert not blanked or block.point_data["IBlank"][:2].tolist() == [0, 1]


@pytest.mark.parametrize("name", ["a.xyz", "a.q"])
def test_text_that_is_cut_short(tmp_path, name):
    path = save(tmp_path, [nodes()])
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:-200])
    with pytest.raises(AfiError, match=f"cut short.*\\(.*{name}"):
        read(path)


def test_the_filters_take_the_velocity_of_a_text_file_without_its_blanked_nodes(tmp_path):
    points, vectors = in_world(read(save(tmp_path, [nodes()], blanked=True)))
    expected = linear(points)
    expected[0, 0, 0] = np.nan
    np.testing.assert_allclose(vectors, expected, atol=1e-9)


def test_an_ending_in_capitals(tmp_path):
    grid = save(tmp_path, [nodes()]).rename(tmp_path / "a.XYZ")
    assert [blocks(read(path))[0].n_points for path in (grid, tmp_path / "a.q")] == [120, 120]


def test_a_plane_is_not_called_damaged(tmp_path):
    (tmp_path / "a.xyz").write_text("2 2\n0 1 0 1\n0 0 1 1\n")
    (tmp_path / "a.q").write_text("2 2\n" + "1.0 " * 20)
    with pytest.raises(AfiError, match="is 2D"):
        read(tmp_path / "a.q")
