"""What the architectures are made of: layers, solvers, batches, and each family's base."""
