"""Events and comments to and from files."""
