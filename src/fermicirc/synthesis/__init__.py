"""Schedules to gates, codespace preparation and device layouts."""
