"""Checkpoints. docs/formats.md describes the file."""
