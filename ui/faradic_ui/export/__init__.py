"""Sessions and their results as standard files. Nothing here imports Qt."""
