"""FCI as tasks. `solve` takes a point through its stages; `dense` and `family` solve many points together."""
