"""The self-test of a +-10 V device whose output and interlock line are wired to its own inputs."""
