"""Trees of links in joint coordinates: their kinematics, their dynamics and their constraints."""
