//! Tests of every loss.
