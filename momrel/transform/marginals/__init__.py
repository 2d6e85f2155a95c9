"""The transforms, each of which maps one variable x to a standard normal variable z."""
