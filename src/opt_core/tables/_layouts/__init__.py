"""Finds the tables in one file: on any sheets, side by side, as a tableau or in one long table."""
