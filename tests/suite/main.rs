//! Tests across the crates. They are one program, so that they are linked once.
//!
//! Unless a test names another source, reference values come from a separate double-precision
//! program: Newton's method to a force of 1e-10, and bisection on the loss of stability to 2e-8.

mod bad_input;
mod calculators;
mod chain;
mod checks;
mod closed_forms;
mod coarse;
mod composition;
mod continuation;
mod crystals;
mod defects;
mod eam_files;
mod evaluation;
mod extending;
mod fields;
mod ground_states;
mod histories;
mod infinite;
mod line_defects;
mod multilattices;
mod neighbours;
mod periodic_meshes;
mod potential_files;
mod properties;
mod saddles;
mod searches;
mod site_potentials;
mod solutes;
mod solvers;
mod stress;
mod summation;
mod support;
mod tables;
mod xyz_files;
