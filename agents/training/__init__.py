"""Training one learner, and the folder that keeps it."""
