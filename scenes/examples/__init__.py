"""Worked examples. Each module has `solve(progress) -> Outcome`, and is imported when it is run."""

SUMMARIES: dict[str, str] = {}  # by name; the module's has underscores for hyphens
