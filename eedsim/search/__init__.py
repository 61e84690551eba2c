"""Finding dispatches: one file for each method, and the refine step that follows any of them."""
