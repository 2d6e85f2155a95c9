"""The figures of a report, drawn from what a result holds."""
