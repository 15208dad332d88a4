"""A module for each layout that Strikeband reads."""
