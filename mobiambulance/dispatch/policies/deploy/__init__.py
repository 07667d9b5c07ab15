"""Deploy: ambulances allotted to bases once, with a bounded risk of a slow response."""
