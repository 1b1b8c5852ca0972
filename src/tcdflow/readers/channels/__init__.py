"""From the signals that a file holds to labelled channels on one time axis."""
