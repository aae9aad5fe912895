"""Pictures and the player page."""
