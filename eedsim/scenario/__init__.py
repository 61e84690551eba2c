"""The scenario schema, and turning a scenario into the problem that a study solves."""
