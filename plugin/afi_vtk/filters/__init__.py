"""One module a filter."""
