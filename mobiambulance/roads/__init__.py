"""Maps turned into one array-backed road network, and routes over it."""
