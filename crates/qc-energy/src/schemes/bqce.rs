use crate::{Blending, Difference, ModelError, Scheme, Terms};

/// The blended energy-based method of Luskin, Ortner and Van Koten.
///
/// A site's exact energy has the weight 1 − β, and an element's Cauchy–Born energy the mean β of
/// its corners. Its ghost forces are spread out, and fall as the blend widens.
#[derive(Clone, Debug)]
pub struct Bqce<const D: usize> {
    blending: Blending<D>,
}

impl<const D: usize> Bqce<D> {
    /// The scheme with this blending function.
    pub fn new(blending: Blending<D>) -> Self {
        Self { blending }
    }
}

impl<const D: usize> Scheme<D> for Bqce<D> {
    fn interpolates(&self) -> bool {
        false
    }

    #[inline(never)]
    fn describe(&self, terms: &mut Terms<'_, D>) -> Result<(), ModelError> {
        Blended(&self.blending.values(terms.mesh())?).describe(terms)
    }
}

/// The same, from β at each node.
pub(crate) struct Blended<'a>(pub &'a [f64]);

impl<const D: usize> Scheme<D> for Blended<'_> {
    fn interpolates(&self) -> bool {
        false
    }

    #[inline(never)]
    fn describe(&self, terms: &mut Terms<'_, D>) -> Result<(), ModelError> {
        let mesh = terms.mesh();
        for (&site, beta) in mesh.sites().iter().zip(self.0) {
            terms.site(site, 1.0 - beta, |bond| Difference::exact(bond.offset()))?;
        }
        for element in mesh.elements() {
            let sum: f64 = element.nodes().iter().map(|&node| self.0[node]).sum();
            terms.element(&element, sum / (D + 1) as f64)?;
        }
        Ok(())
    }
}
