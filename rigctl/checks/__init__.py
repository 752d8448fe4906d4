"""The checks before a test: what a program asks, set against what the rig can do."""
