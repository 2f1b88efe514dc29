"""The steps behind `source`, from a VTK data object to a field on a grid."""
