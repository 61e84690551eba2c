"""Optimal power flow under chance constraints, and the global step for valve points and zones."""
