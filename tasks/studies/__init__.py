"""Run the studies on a workspace's stored fits, and save, pin and log their findings."""
