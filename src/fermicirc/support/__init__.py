"""Helpers with no physics in them."""
