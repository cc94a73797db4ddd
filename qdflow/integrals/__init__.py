"""Two-body matrix elements, as dense blocks by the pair's angular momentum."""
