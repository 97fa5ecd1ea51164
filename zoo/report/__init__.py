"""Figures and reports that show whether a model works."""
