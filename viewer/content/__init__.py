"""What is to be drawn. Nothing here needs OpenGL."""
