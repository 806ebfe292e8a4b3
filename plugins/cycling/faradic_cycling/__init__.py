"""FES cycling by joint angle or crank angle, and sensory stimulation while pedalling."""
