"""The cells in which points lie."""
