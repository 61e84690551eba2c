"""The problem, stated once: its decisions, its quantities and its constraints. Everything else reads them."""
