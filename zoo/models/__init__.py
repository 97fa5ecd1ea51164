"""One architecture per file, named as in the registry, beside the bases that they extend."""
