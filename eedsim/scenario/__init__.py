"""The scenario schema and its file readers, which produce the problem that a study solves."""
