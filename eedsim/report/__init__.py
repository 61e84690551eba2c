"""HTML pages that open offline: the report on one result, and the comparison of several."""
