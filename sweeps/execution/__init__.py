"""Tasks on Ray: the cluster, what a worker does, and the dispatching between them."""
