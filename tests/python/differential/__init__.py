"""Runs generated SQL in every way that ppq can, and compares the answers."""
