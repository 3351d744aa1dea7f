"""Built-in scenes. Each has a module with `build() -> Scene`, which is imported when it is run."""

# By name. The module's name has underscores for hyphens.
SUMMARIES = {
    "twelve": "Twelve convex bodies collide, without gravity",
    "stack": "Ten cubes stand askew on each other, and neither creep nor sink",
    "dominoes": "A curved row of dominoes topples",
    "pile": "Bodies of every convex shape fall into a bin and settle",
    "heavy-on-light": "A block of a tonne lands on one of 100 g, which holds it",
    "mesh": "Rings from a triangle mesh fall over a peg",
    "double-pendulum": "Two hinged rods swing chaotically, without damping",
    "rope": "A rope of 24 links falls on a bar and whips round it",
    "ragdoll": "A limp figure is pushed down a flight of stairs",
    "cart": "A cart on four sprung, driven wheels crosses two bumps",
    "terrain": "The cart crosses hills and drives down stairs, on which a quadruped stands",
    "linkage": "A crank drives Jansen's leg, which has three closed loops",
}
