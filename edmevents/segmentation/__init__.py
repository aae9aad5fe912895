"""Where an event may be: structure boundaries and fixed windows."""
