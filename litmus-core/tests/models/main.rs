//! The cat language, the built-in models and the mappings to hardware.

mod names;
