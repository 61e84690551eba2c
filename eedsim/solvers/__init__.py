"""Moving dispatches onto the true front, with the margin of reliability that validation needs."""
