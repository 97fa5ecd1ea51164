"""Experiments of the A-mode papers that choose or compare settings on one person's recordings."""
