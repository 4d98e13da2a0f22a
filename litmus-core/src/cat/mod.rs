//! The cat language, compiled to operations on bit matrices.
