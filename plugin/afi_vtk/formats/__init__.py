"""The file formats behind `reading`."""
