"""Who goes to whom: the state a policy sees, the orders it gives, and the policies."""
