"""What is on disk: SQLite, and the shards of the indexes."""
