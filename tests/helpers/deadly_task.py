"""A task that workers can import."""

import os


def die_once(marker):
    """Return the marker's name. The first worker to get the one named "die" ends on the spot."""
    if marker.name == "die" and not marker.exists():
        marker.touch()
        os._exit(1)
    return marker.name
