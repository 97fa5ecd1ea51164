"""Freezing, and fine-tuning on a new wearer."""
