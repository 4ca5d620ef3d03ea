"""Fault trees and event trees in the Open-PSA Model Exchange Format."""

from fuzzrel.io.open_psa.reading import open_psa_file as open_psa_file
from fuzzrel.io.open_psa.reading import read_open_psa
from fuzzrel.io.open_psa.writing import write_open_psa

__all__ = ["read_open_psa", "write_open_psa"]
