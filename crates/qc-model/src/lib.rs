//! A body under load, and solving it.
//!
//! A [`Material`] and a shape make a [`Specimen`], whose mesh and boundary conditions are a
//! [`Problem`]. A [`Method`] or a model of your own gives it the equations of a [`Coupling`].

mod built_in;
mod calculator;
mod comparison;
mod contact;
mod convergence;
mod coupling;
mod datum;
mod defect;
mod error;
mod far_field;
mod fields;
mod history;
mod infinite;
mod material;
mod memory;
mod method;
mod microstructure;
mod occupants;
mod planar;
mod predictor_correction;
mod problem;
mod recipe;
mod response;
mod slip;
mod specimen;
mod stability;
mod stress;
mod transition;

pub use calculator::{Calculation, Calculator, Configuration};
pub use comparison::{Comparison, CriticalComparison};
pub use contact::Indenter;
pub use convergence::{Accuracy, Reference};
pub use coupling::Coupling;
pub use defect::{Defect, Relaxed};
pub use error::Error;
pub use fields::{CrackField, DislocationField, Intensity};
pub use history::{Aftermath, History, HistoryPlan, Instability, Step};
pub use infinite::{
    Binding, BindingMap, Crack, CrackProperties, Dislocation, DislocationProperties, Effort,
    Estimate, Migration, Peierls, Solute, TipEvent, TipPoint, Trapping, Vacancy, VacancyProperties,
};
pub use material::Material;
pub use method::Method;
pub use microstructure::{AtInterface, DislocationCore, Microstructure};
pub use problem::{Problem, State};
pub use recipe::Recipe;
pub use response::Response;
#[doc(hidden)]
pub use slip::DRIFT;
pub use specimen::{Component, Goal, Round, Specimen};
pub use transition::Activation;
