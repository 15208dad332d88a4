"""What each study reads and writes."""
