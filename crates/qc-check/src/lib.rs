//! Patch tests, derivative checks and proptest strategies for quasicontinuum.
