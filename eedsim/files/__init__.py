"""Tables and networks as people save them, and networks written back."""
