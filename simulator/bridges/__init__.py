"""What the modules `torch`, `jax` and `cluster` are built on."""
