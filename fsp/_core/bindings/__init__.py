"""All that touches Python objects, and the C interface."""
