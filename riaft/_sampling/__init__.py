"""Priors, the Gibbs steps of each model, and the runner that turns them into chains."""
