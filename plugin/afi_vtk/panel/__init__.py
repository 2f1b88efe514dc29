"""The filters as ParaView sees them, generated from each class's `PARAMETERS`."""

from __future__ import annotations

from typing import Any

from .. import FILTERS
from .adapter import adapt
from .description import hints_xml, properties_xml


def proxies(module: str) -> dict[str, Any]:
    """What the plugin's `module` must hold for ParaView to find every filter."""
    from paraview.util.vtkAlgorithm import smhint, smproperty, smproxy

    found = {}
    for cls in FILTERS:
        declare = smproxy.filter if cls.INPUT_TYPES else smproxy.source
        described = smhint.xml(hints_xml(cls))(smproperty.xml(properties_xml(cls))(adapt(cls, module)))
        found[cls.__name__] = declare(name=cls.__name__, label=cls.LABEL, support_reload=False)(described)
    return found
