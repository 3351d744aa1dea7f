"""The most that a robot file may hold. No limit may ever be lowered."""

MAX_BYTES = 20_000_000  # with all that it includes
MAX_ELEMENTS = 200_000  # of XML, with all that it includes or repeats
MAX_LINKS = 2_000
MAX_NESTING = 400  # elements within elements, which is how MJCF writes a chain of bodies
MAX_INCLUDES = 32  # files within files
