"""The table that a sweep makes of a well."""

from qdflow.sweep.reading.request import read_request


def table_of(well, **more):
    (table,) = read_request(None, {"electrons": 1, "shells": 1, "well": well, **more}).tables.values()
    return table
