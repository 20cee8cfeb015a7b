"""Sparse travel-time densities, after Jabari, Freris and Dilip (2018), in batch and on a stream."""

from jaxmix.sparse.batch import sparse_densities, sparse_density
from jaxmix.sparse.result import SparseDensity
from jaxmix.sparse.stream import DensityStream

__all__ = ["DensityStream", "SparseDensity", "sparse_densities", "sparse_density"]
