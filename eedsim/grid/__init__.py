"""Networks, loss models and the two load-flow engines. Per-unit values stay inside this package."""
