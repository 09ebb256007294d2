//! The qc program: quasicontinuum studies from the command line.
