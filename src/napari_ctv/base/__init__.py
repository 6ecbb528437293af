"""The vocabulary that every other folder shares: types, checks, axes, metadata and threads."""
