"""The two file formats, which docs/files.md specifies. No version may cease to be read."""
