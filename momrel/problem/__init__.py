"""From a `Case` to the function g(u) of independent standard normal variables."""
