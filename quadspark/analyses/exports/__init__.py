"""A stored result as one file for other tools: GraphML, GEXF or an Excel workbook."""
