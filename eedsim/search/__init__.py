"""Population methods for finding dispatches, one to a file."""
