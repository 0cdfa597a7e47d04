//! The forward and backward pass behind importance measures.
