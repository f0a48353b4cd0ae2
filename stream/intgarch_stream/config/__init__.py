"""config.yaml: its schema, and how it is read and checked."""
