"""The fault campaign: seeded sessions with random faults, and a judge of what reached the patient."""
