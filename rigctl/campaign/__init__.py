"""A table of specimens: its file, the workers that simulate it, and what it shows."""
