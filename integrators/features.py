"""The code that only some worlds need. The others never wait for it to compile."""

from geometry.jit import optional_unit

JOINTS, ROUNDING, FEEDBACK = "joints", "rounding", "feedback"
joints_unit, rounding_unit = optional_unit(JOINTS), optional_unit(ROUNDING)
feedback_unit = optional_unit(FEEDBACK)
