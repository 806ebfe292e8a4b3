"""ATC-FES: the threshold crossings of a driver's EMG set the stimulation of a patient's muscles."""
