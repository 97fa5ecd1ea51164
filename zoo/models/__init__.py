"""One LightningModule per file, named as in the registry."""
