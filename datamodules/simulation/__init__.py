"""Seeded synthetic wearers. They exercise the pipeline and stand for no real person."""
