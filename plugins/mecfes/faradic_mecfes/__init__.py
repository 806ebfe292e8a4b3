"""MeCFES: a weak muscle's own EMG drives its stimulation."""
