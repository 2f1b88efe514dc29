"""Vectors that do not fit their grid: the settings that put them right, and the warning that names those."""

from __future__ import annotations

import numpy as np

from afi_core.errors import AfiError
from afi_core.fields import BASES, CARTESIAN, Arrangement, better_arrangement

from .. import vtk_api as vtk
from ..datasets import STRUCTURED, arrays_in, node_counts, values_of
from ..outputs import add_arrays
from ..pipeline import Ranks, Settings
from ..pipeline import shared_parameters as p
from .blocks import sample_places, shallow_copy
from .neighbours import differences_of
from .values import Given

_SETTINGS = (p.VECTOR_BASIS, p.COMPONENT_ORDER, p.AXIS_ORDER)


def with_axes_in_order(blocks: list[vtk.vtkDataSet], order: str) -> list[vtk.vtkDataSet]:
    """The blocks with every array transposed, whose first, second and third index run along `order`."""
    if order == p.AXIS_ORDER.default:
        return blocks
    if not all(isinstance(block, STRUCTURED) for block in blocks):
        raise AfiError(
            "AxisOrder needs an image, a rectilinear or a structured grid. "
            f"Set it to {p.AXIS_ORDER.default}, and try ComponentOrder."
        )
    axes = ["XYZ".index(letter) for letter in order]
    copies = [shallow_copy(block) for block in blocks]
    for copy in copies:
        assert isinstance(copy, STRUCTURED)
        for on_cells, attributes in enumerate((copy.GetPointData(), copy.GetCellData())):
            shape = np.maximum(node_counts(copy) - on_cells, 1)
            rows = np.arange(shape.prod()).reshape(shape[axes], order="F").transpose(np.argsort(axes))
            numeric = [
                a for a in arrays_in(attributes) if a.IsNumeric() and a.GetNumberOfTuples() == rows.size
            ]
            add_arrays(attributes, {a.GetName(): values_of(a)[rows.ravel("F")] for a in numeric})
    return copies


def arrange_components(given: Given, settings: Settings) -> Given:
    """The vectors as ComponentOrder and a cylindrical or spherical VectorBasis describe them."""
    order, basis = settings[p.COMPONENT_ORDER], settings[p.VECTOR_BASIS]
    if sorted(map(abs, order)) != [1, 2, 3]:
        raise AfiError(
            f"ComponentOrder is {' '.join(map(str, order))}. Give each of 1, 2 and 3 once, with either sign."
        )
    how = Arrangement(basis if basis in BASES else CARTESIAN, order, settings[p.BASIS_ORIGIN])
    on_cells = given.selection.on_cells
    if how.basis != CARTESIAN:
        return given.convert_vectors(
            lambda block, values: how.cartesian(values, sample_places(block, on_cells))
        )
    return given if order == (1, 2, 3) else given.convert_vectors(lambda _, values: how.ordered(values))


def is_arranged_by_user(settings: Settings) -> bool:
    return any(settings[item] != item.default for item in _SETTINGS)


def misfit_notes(given: Given, settings: Settings, ranks: Ranks) -> list[str]:
    """A warning if the user has said nothing of the vectors, and they look to be arranged otherwise."""
    if is_arranged_by_user(settings):
        return []
    own = np.reshape([block.GetBounds() for block in given.blocks], (-1, 3, 2))
    boxes = np.concatenate([message["boxes"] for message in ranks.gather_all({"boxes": own})])
    low, high = boxes[..., 0].min(axis=0), boxes[..., 1].max(axis=0)
    middle = np.where(abs(low + high) > 0.02 * (high - low), (low + high) / 2, 0.0)
    origins = np.array([np.zeros(3), middle] if middle.any() else [middle])
    for wide in (False, True):
        if found := better_arrangement(differences_of(given, ranks, wide), origins):
            return [_advice(*found)]
    return []


def _advice(how: Arrangement, factor: float) -> str:
    order = " ".join(map(str, how.order))
    if how.basis != CARTESIAN:
        cause = f"their components are {how.basis.split()[0].lower()}"
        remedy = f"If so, set VectorBasis to {how.basis}"
        remedy += f", ComponentOrder to {order}" * (how.order != (1, 2, 3))
        remedy += f", BasisOrigin to {' '.join(f'{x:.7g}' for x in how.origin)}" * any(how.origin)
    elif min(how.order) > 0:
        axes = "".join("XYZ"[number - 1] for number in how.order)
        cause = f"the order of the axes is {', '.join(axes.lower())}"
        remedy = (
            f"If the arrays are indexed in that order, as from meshgrid, set AxisOrder to {axes}. "
            f"If the components are exchanged, set ComponentOrder to {order}"
        )
    else:
        cause, remedy = "a component is reversed", f"If so, set ComponentOrder to {order}"
    return (
        f"The vectors do not seem to fit their grid: their divergence is {factor:.0f} times less if {cause}. "
        f"{remedy}. If they are right as they are, set VectorBasis to Cartesian."
    )
