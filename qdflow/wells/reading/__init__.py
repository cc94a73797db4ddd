"""From a potential as a file, arrays or a function to a `Table`."""
