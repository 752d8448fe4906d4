"""Supervise: go on, wait or stop at each reading, and afterwards name the cause."""
