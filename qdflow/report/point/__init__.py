"""One point's result, with its states."""
