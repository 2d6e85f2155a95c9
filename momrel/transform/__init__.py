"""The map from independent standard normal variables u to the case's variables x."""
