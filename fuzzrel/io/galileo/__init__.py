"""Dynamic fault trees in the Galileo format."""

from fuzzrel.io.galileo.reading import galileo_file as galileo_file
