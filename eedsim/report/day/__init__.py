"""The page about a day."""
