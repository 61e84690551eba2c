"""The four steps of a study, its checkpoints, and batches of studies."""
