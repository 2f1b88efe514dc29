"""The filters as ParaView sees them, generated from each class's `PARAMETERS`."""

from __future__ import annotations

from typing import Any

from .. import FILTERS
from .adapter import adapt
from .description import IMAGE_DISPLAY, hints_xml, image_display_xml, properties_xml

__all__ = ["proxies"]

_AS_AN_IMAGE_DISPLAY = {
    "type": "PVRepresentationProxy",
    "group": "representations",
    "base_proxygroup": "representations",
    "base_proxyname": "UniformGridRepresentation",
    "class": "vtkPVCompositeRepresentation",
    "si_class": None,
    "processes": "client|renderserver|dataserver",
}


def proxies(module: str) -> dict[str, Any]:
    """What the plugin's `module` must hold for ParaView to find every filter."""
    from paraview.modules.vtkRemotingCore import vtkProcessModule
    from paraview.util.vtkAlgorithm import smhint, smproperty, smproxy

    from .client import watch_new_proxies

    # Only the process that holds a volume can draw it, and a server may have no display.
    volumes = vtkProcessModule.GetProcessType() in (
        vtkProcessModule.PROCESS_CLIENT,
        vtkProcessModule.PROCESS_BATCH,
    )
    display = smproperty.xml(image_display_xml())(type(IMAGE_DISPLAY, (), {}))
    found = {IMAGE_DISPLAY: smproxy.source(support_reload=False, **_AS_AN_IMAGE_DISPLAY)(display)}
    for cls in FILTERS:
        declare = smproxy.filter if cls.INPUT_TYPES else smproxy.source
        described = smhint.xml(hints_xml(cls, volumes))(
            smproperty.xml(properties_xml(cls))(adapt(cls, module))
        )
        found[cls.__name__] = declare(name=cls.__name__, label=cls.LABEL, support_reload=False)(described)
    watch_new_proxies()
    return found
