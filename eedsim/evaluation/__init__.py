"""Dispatches × instances → statistics and violations. A pure function of problem, dispatch and sample."""
