"""Following a state in time, under a one-body potential that changes."""
