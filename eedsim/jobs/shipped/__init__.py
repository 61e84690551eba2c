"""Scripts that travel with every job. They use the standard library alone, as the cluster may lack eedsim."""
