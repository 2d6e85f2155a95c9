"""From a file or a mapping to a checked `Case`. Only this package knows keys and YAML."""
