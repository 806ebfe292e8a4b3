"""Leg kicks timed by the swimmer's own trunk roll."""
