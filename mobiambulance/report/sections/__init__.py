"""The sections of the HTML report, one to a module, in the words of an emergency manager."""
