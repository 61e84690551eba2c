"""The compiled AC load flow, which solves one instance in each lane of a vector."""
