"""Where a ray first meets a shape."""
