"""Each transform in this package maps one variable x to a standard normal variable z."""
