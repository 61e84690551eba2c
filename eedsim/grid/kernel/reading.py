"""The rows of a reading, which both AC engines fill. The units' outputs come next, and then the watched quantities."""

CONVERGED, LOSS, SECURITY, FIRST_UNIT = range(4)
