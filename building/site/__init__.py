"""Additions to MkDocs for the documentation site. mkdocs.yml names them."""
