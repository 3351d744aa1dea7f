"""Finding a step's contacts: broad phase, narrow phase, shape casts and activation."""
