# The types of fsp.h, which cannot be cimported directly because `include` is a keyword.
include "../../include/fsp.pxd"
