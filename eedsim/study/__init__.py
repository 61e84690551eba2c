"""The four steps of a study, its checkpoints, and the result that it leaves."""
