use std::{fmt, sync::Arc};

use qc_energy::Scheme;

use crate::{Coupling, Error, Method, Problem};

type Build<const D: usize> = dyn Fn(&Problem<D>) -> Result<Coupling, Error> + Send + Sync;

/// How to couple any problem: what a [`Method`] is for the built-in couplings. Cheap to clone.
#[derive(Clone)]
pub struct Recipe<const D: usize> {
    name: String,
    pub(crate) sizes: Method,
    build: Arc<Build<D>>,
}

impl<const D: usize> Recipe<D> {
    /// Any coupling. By default it gets the sizes and the mesh of [`Method::Qcf`]: a sharp interface, and
    /// full refinement as far as its atoms exert a force.
    pub fn new(
        name: &str,
        build: impl Fn(&Problem<D>) -> Result<Coupling, Error> + Send + Sync + 'static,
    ) -> Self {
        Self { name: name.into(), sizes: Method::Qcf, build: Arc::new(build) }
    }

    /// The energy of a scheme, with the [neighbours](Problem::neighbours) of the built-in methods.
    pub fn scheme<S: Scheme<D>>(
        name: &str,
        scheme: impl Fn(&Problem<D>) -> S + Send + Sync + 'static,
    ) -> Self {
        Self::new(name, move |problem| Ok(Coupling::energy(problem.usual_model(&scheme(problem))?)))
    }

    /// Gives it the sizes and the mesh of another method, such as a blended one.
    pub fn sized_like(self, method: Method) -> Self {
        Self { sizes: method, ..self }
    }

    /// Its name in tables and plots.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its equations for one problem.
    pub fn coupling(&self, problem: &Problem<D>) -> Result<Coupling, Error> {
        (self.build)(problem)
    }
}

impl<const D: usize> From<Method> for Recipe<D> {
    fn from(method: Method) -> Self {
        Self::new(method.name(), move |problem| problem.coupling(method)).sized_like(method)
    }
}

impl<const D: usize> fmt::Debug for Recipe<D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Recipe {:?}", self.name)
    }
}
