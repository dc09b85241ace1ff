"""The paper's search and its four extensions."""
