"""The report: what was found, the evidence and the methods, as a page or as a Word document."""
