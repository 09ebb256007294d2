//! File formats for quasicontinuum.
