"""The schema and views, as SQL files."""
