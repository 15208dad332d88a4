"""Create a workspace and keep it running: the schedule, alerts and local servers."""
