"""The report that sets several results side by side."""
