"""Constants of a material from tests, with their confidence bounds."""
