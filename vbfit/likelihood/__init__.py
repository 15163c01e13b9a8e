"""What is minimised: terms that each describe some observations, summed in an objective."""
