"""Reports: the nodes of a result are reduced to small tables, and those are drawn as an HTML page."""
