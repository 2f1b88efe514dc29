"""VTK filters for approximate first integrals. They run on pip's vtk and in ParaView."""
