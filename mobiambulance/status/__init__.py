"""Which roads are closed, how sure we are, and the road graph that is left."""
