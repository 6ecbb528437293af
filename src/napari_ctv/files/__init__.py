"""Pixels and metadata on disk. A file format is one module in formats."""
