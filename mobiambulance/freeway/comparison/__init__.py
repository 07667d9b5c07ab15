"""One evaluation of all the freeway policies on the same incidents, by formula and in SUMO."""
