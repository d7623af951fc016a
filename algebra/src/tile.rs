//! Sequential products of small matrices.
