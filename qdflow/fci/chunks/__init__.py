"""Vectors and products that are spread over workers. How rows travel between those is left to a `Transport`.

Each worker holds a range of rows of every vector, its `shard`. A chunk is a task that does a share of the product, as
`qdflow.fci.partition` deals it out. Within a host it uses other shards' rows in `shared_memory`, under common locks.
Between hosts its `route` and `pipeline` move each row once in each direction, in the precision of its vector. Where
those copies would not fit, each worker gets several smaller chunks in turn. The integrals and the spin-down tables are
whole on every worker.
"""
