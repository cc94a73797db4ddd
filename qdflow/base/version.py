"""The package's version, recorded with every result."""

VERSION = "0.1.2"
