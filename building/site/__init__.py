"""Additions to Zensical for the documentation site. `make docs` and mkdocs.yml name them."""
