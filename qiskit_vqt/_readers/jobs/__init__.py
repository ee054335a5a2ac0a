"""Jobs and their results, live or saved, read into records."""
