"""Every tolerance of the step. Lengths are relative to the smaller body's largest extent."""

# Pairs within this may be resting on each other, and an overlap within it may be a graze at a seam.
NEAR = 1e-3
# Bodies within this count as touching. It is the default bound on overlap.
TOUCHING = 1e-4
# Hits are located this far before they touch, where every feature still has a normal. A speed that
# would not carry this far in one step makes no impact.
SKIN = 1e-6
# An overlap below this is lost in rounding.
LEAST_OVERLAP = 1e-9

# A surface's patch is flat if it is thinner than this share of the bound on overlap.
FLATNESS = 0.1
LEAVES_PER_PIECE = 8  # a cast on a surface halves a piece of its path that meets more
# A contact on a surface's edge counts only if no triangle rises from it by more than this slope.
# Between flat features it may rise by RISE_PER_REACH × reach / size, up to STEEPEST_RISE.
RISE, RISE_PER_REACH, STEEPEST_RISE = 1e-3, 10.0, 0.5

# An island of this many bodies takes its plastic hits in the kick, and not one by one.
CROWD = 3
# A shape cast may step over a dip this deep, over the pair's thickness, if it comes from rotation.
SPIN_ALLOWANCE = 0.05
CAST_SAMPLES, ROOT_ITERATIONS, ROOT_ERROR = 4096, 40, 1e-13
# A body's budget of impacts in one step. Each counts once for every body in it.
MOST_IMPACTS = 256
# A contact point that moves farther than this over both bodies in half a step has leapt.
LEAP = 0.5
# A squeezed contact pushes with this many times the weight on Earth of its island's heaviest body.
SQUEEZE = 50.0
# Room around a body's predicted path, over its radius and in radians, before a new broad phase.
PATH_SLACK, TURN_SLACK = 0.05, 0.05
# Rounds of solving and activating new contacts. In the first few only each body's earliest hit is
# activated, since that may prevent the others.
ACTIVATION_ROUNDS, ORDERED_ROUNDS = 64, 2
SIMULTANEOUS = 1e-3  # of a step
# Rounds of removing overlap. The first few weigh displacements by mass, which keeps the centre of
# mass in place. The others weigh all bodies alike, lest a light one be thrown from side to side.
CORRECTION_ROUNDS, WEIGHTED_ROUNDS = 30, 4
LONGEST_CORRECTION = 4.0  # of a caught body, over the deepest overlap, and beyond its radius
# Turning a body back out of the overlap that its own spin made would upset its precession. So the
# correction takes its inertia this many times over, and shifts it.
GYROSCOPIC = 1e3

# Contact is a spring this stiff, in impulse per speed over the island's heaviest mass. It shares
# a load among redundant points as an elastic body would, and bounds the condition number.
STIFFNESS = 1e7
STIFFEST = 1e12  # over the lightest mass, above which the factorisation loses all its digits
REFINE_ABOVE = 4e7  # over the lightest mass, above which the adjoint needs iterative refinement
REFINEMENTS, REFINED = 3, 1e-13  # at most so many, until this share of the adjoint is left

# Residuals are errors in a speed, over the island's largest speed of approach. The solver aims for
# SOLVED, and eases that by one digit for every EFFORT_PER_DIGIT contacts that it has iterated over.
# Above ACCEPTED it falls back.
SOLVED, ACCEPTED, EFFORT_PER_DIGIT = 1e-12, 1e-4, 150
# An impulse's error becomes a speed over this share of the pair's reduced mass, plus this share of
# the mass that it carries. A larger first share lets a sliding contact jump over sticking.
MASS_SHARE, LOAD_SHARE = 0.2, 1e-3
NEWTON_STEPS, DAMPED_STEPS, INTERIOR_STEPS, ATTEMPTS = 8, 60, 50, 6
# With fewer contacts than this, a plain Newton step that gains nothing is forgiven once, and the
# goal is not eased in the first attempt: derivatives magnify the residual.
FEW_CONTACTS = 30
# A contact yields to a change of impulse by DAMPING × residual ** DAMPING_POWER, over its mass; but
# so little that one step can move this share of a load between redundant points.
DAMPING, DAMPING_POWER, LOAD_SHIFT = 0.2, 0.7, 0.3
# Gauss-Seidel goes first with this many bodies, if a factorisation also has this many block
# products for each contact. It gets ITERATIONS_PER_FILL for each of those.
MANY_BODIES, MUCH_FILL, ITERATIONS_PER_FILL, ITERATIONS_PER_CHECK = 250, 8, 100, 20
# A pile has at least this many bodies, whose masses are within this ratio.
PILE, PILE_MASS_RATIO = 60, 100.0
# In one step Newton's method gets at most this many factorisations of a pile, and this many block
# products for each pair that touches. It is not tried for fewer than the last.
PILE_FACTORISATIONS, PILE_PRODUCTS, FEWEST_FACTORISATIONS = 40, 600.0, 10
# Where that is not enough, Gauss-Seidel takes over for this many steps, with this many iterations
# in a step's first solve, and in each later one.
PILE_STEPS, PILE_ITERATIONS, PILE_REPEATS = 20, 40, 20
PILE_DEPTH = 8  # contacts, from a body to the ground
PATH_END = 1e-8  # the interior-point method hands over at this barrier, over mass × speed²

# Pushes that make energy are cut by this share, then by twice as much, and so on.
FIRST_CUT = 1 / 32
ENERGY_ERROR = 1e-9  # of the energy that an impact exchanges, which rounding can add

# Smoothed forces reach this many times `smoothing`, and friction is smoothed by this share of it.
REACH, FRICTION_BARRIER = 20.0, 0.1
EARTH_GRAVITY = 9.81  # m/s²

# Free rotation is split into turns of at most this (rad), and iterated to this relative error.
LONGEST_TURN, TURN_ERROR = 0.25, 1e-14
MOST_TURNS = 4000

# A tree's equations are solved to this residual, in at most this many linearisations. Failing that,
# its joints are damped: by this share of their inertia in a step, then by three times as much.
TREES_SOLVED, TREE_STEPS, TREE_ATTEMPTS, FIRST_DAMPING = 1e-10, 12, 10, 0.25
# A quasi-Newton method goes first in an island of at most this many degrees of freedom. It gives up
# after this many iterations, or this many in a row that gain nothing. It factors its matrix again
# when a row's stiffness has changed by this share.
DENSE_DOFS, QUASI_STEPS, QUASI_PATIENCE, STALE = 64, 60, 12, 0.03
# They are also damped if they gain this share of their kinetic energy in a step. That is checked
# only if some link turns by RESOLVED_TURN (rad) in it.
TREE_ENERGY_ERROR, RESOLVED_TURN = 2e-3, 0.1
LOOP_WORK = 0.03  # of the kinetic energy: if loops do more, the step is taken at first order
JOINT_STIFFNESS = 10.0  # of a joint's hard rows, over that of a contact
# Within this (rad or m) of a limit or a coupling the ordinary law holds. Farther out it is eased.
LIMIT_SLACK, COUPLING_SLACK = 1e-6, 1e-4
