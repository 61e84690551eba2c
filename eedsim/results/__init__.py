"""The result folder, and choosing from its front."""
