"""Causal preprocessing, built from stages that give the same output for any chunking."""
