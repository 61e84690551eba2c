"""Studies as Ray jobs (docs/cluster.md), over nothing but the HTTP address of a cluster."""
