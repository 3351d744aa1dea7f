"""Worked examples, each imported when it is run.

A module has `solve(progress) -> Outcome`, and `body_names()`, which tells that outcome's moving
bodies without the wait.
"""

# By name. The module's name has underscores for hyphens.
SUMMARIES = {
    "trot": "A quadruped learns to run, from scratch, by gradients through contact",
    "balance": "A quadruped recovers from shoves, by planning ahead as it goes",
    "tune-policy": "A feedback policy learns to push a box to a goal",
    "identify": "Mass and friction, recovered from recorded pushes",
    "throw": "A ball lands on a mark after two bounces",
    "pick": "An arm picks up a box by friction, shakes it, and stacks it on another",
    "reach": "An arm plans its way from one compartment of a shelf into another",
    "piano": "A long piano turns the corner of a corridor",
    "quadrotor": "A quadrotor crosses a cluttered hallway",
    "cone-wall": "A cone flies through a hole in a wall",
    "car-wall": "A car drives round a thin wall, and not through it",
    "car-corner": "A car drives round a block, and cuts no corner",
    "peg": "A peg finds its hole, though it is held 2 cm off",
    "clamp": "A clamp finds the wall of an H-strut, though it is held 5 mm off",
    "push": "A disc turns a cross once round, without friction",
    "push-together": "Two discs carry an ellipse between them",
}
SEEDED = "trot", "balance", "tune-policy"  # their `solve` takes a seed
