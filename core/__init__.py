"""What every layer shares: errors, messages, the schema of params.yaml and the workspace's folder."""
