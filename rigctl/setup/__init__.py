"""Getting a rig ready for a test: meters, zeroing and the probe."""
