"""Built-in scenes. Each module has `build() -> Scene`, and is imported when it is run."""

# By name. The module's name has underscores for hyphens.
SUMMARIES = {
    "twelve": "Twelve convex bodies collide, without gravity",
    "stack": "Ten cubes stand askew on each other, and neither creep nor sink",
    "dominoes": "A curved row of dominoes topples",
    "pile": "Bodies of every convex shape fall into a bin and settle",
    "heavy-on-light": "A block of a tonne lands on one of 100 g, which holds it",
    "mesh": "Rings from a triangle mesh fall over a peg",
}
