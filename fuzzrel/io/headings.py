from fuzzrel.errors import listed as listed
