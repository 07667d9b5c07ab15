"""The dispatching of Yan et al.: routes weighed by patients met against time driven."""
