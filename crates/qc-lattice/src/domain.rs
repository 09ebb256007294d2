use std::{array, collections::BTreeMap, sync::Arc};

use crate::{
    AtomSite, Bounds, Crystal, Cut, GeometryError, Lattice, Region, ScrewDislocation, Shape, Site,
    Species, Vector,
    frame::Frame,
    slip::{Slip, SlippedEdge},
};

/// Keeps sums and small multiples of coordinates within 32 bits.
const MAX_COORDINATE: u32 = 1 << 24;
/// Listing sites means scanning their bounds, which beyond this would seem to hang.
const MAX_SCAN: f64 = 4e9;

/// The sites that hold an atom: a bounded shape, which may repeat along some directions.
///
/// A hole is a shape subtracted from the domain's. Single atoms are changed by [`with_occupant`](Self::with_occupant).
#[derive(Clone, Debug)]
pub struct Domain<const D: usize> {
    shape: Shape<D>,
    bounds: Bounds<D>,
    periodicity: Option<Periodicity<D>>,
    screw: Option<ScrewDislocation>,
    cut: Option<Cut>,
    slip: Option<Arc<Slip<D>>>,
    occupants: Arc<BTreeMap<AtomSite<D>, Option<Species>>>,
    memory_limit: u64,
}

#[derive(Clone, Debug)]
struct Periodicity<const D: usize> {
    periods: Vec<Site<D>>,
    frame: Frame<D>,
    /// The frame's numerators at which the repeated cell begins.
    start: [i128; D],
}

impl<const D: usize> Domain<D> {
    /// The default of [`with_memory_limit`](Self::with_memory_limit): 8 GiB.
    pub const DEFAULT_MEMORY_LIMIT: u64 = 8 << 30;

    /// The domain that fills a bounded region.
    pub fn new(region: impl Region<D> + 'static) -> Result<Self, GeometryError> {
        let bounds = region.bounds().ok_or(GeometryError::Unbounded)?;
        if bounds.is_empty() {
            return Err(GeometryError::EmptyDomain);
        }
        if bounds.min.0.iter().chain(&bounds.max.0).any(|n| n.unsigned_abs() > MAX_COORDINATE) {
            return Err(GeometryError::Unbounded);
        }
        let memory_limit = Self::DEFAULT_MEMORY_LIMIT;
        Ok(Self {
            shape: Shape::new(region),
            bounds,
            periodicity: None,
            screw: None,
            cut: None,
            slip: None,
            occupants: Arc::default(),
            memory_limit,
        })
    }

    /// Repeats the domain along each of `periods`, with a periodic displacement.
    ///
    /// The repeated cell starts at the shape's lowest site along each period. Whatever the shape
    /// holds beyond one period from there is left out, so a closed box may be given.
    #[inline(never)]
    pub fn periodic(
        self,
        lattice: &Lattice<D>,
        periods: &[Site<D>],
    ) -> Result<Self, GeometryError> {
        let cell = lattice.cell();
        let completed = |first: usize| {
            Frame::new(&array::from_fn(|k| {
                periods.get(k).copied().unwrap_or(cell[(first + k) % D])
            }))
        };
        let frame = (0..D).find_map(completed).filter(|_| periods.len() <= D);
        let frame = frame.ok_or(GeometryError::Degenerate("periods"))?;
        self.check_scan()?;
        let mut start = [i128::MAX; D];
        for site in self.bounds.sites().filter(|&site| self.shape.contains(site)) {
            start = array::from_fn(|axis| start[axis].min(frame.numerator(axis, site)));
        }
        if start.contains(&i128::MAX) {
            return Err(GeometryError::EmptyDomain);
        }
        let periodicity = Periodicity { periods: periods.to_vec(), frame, start };
        Ok(Self { periodicity: (!periods.is_empty()).then_some(periodicity), ..self })
    }

    /// Puts a screw dislocation in the body. Boundary conditions add its elastic field, and every
    /// model treats its branch cut as perfect crystal.
    ///
    /// Its Burgers vector must be a period of the columns. The displacement still jumps at the cut,
    /// but bonds and elements that cross it do not feel that.
    pub fn with_screw(self, screw: ScrewDislocation) -> Self {
        Self { screw: Some(screw), ..self }
    }

    /// The screw dislocation, if any.
    pub fn screw(&self) -> Option<&ScrewDislocation> {
        self.screw.as_ref()
    }

    /// Puts a crack's slit or a dislocation's slipped plane in a body in the plane.
    pub fn with_cut(self, cut: Cut) -> Self {
        Self { cut: Some(cut), ..self }
    }

    /// The cut, if any.
    pub fn cut(&self) -> Option<&Cut> {
        self.cut.as_ref()
    }

    /// Says where the crystal has slipped, besides any cut. Elements there join the sites that are neighbours now.
    #[doc(hidden)]
    pub fn with_slip(self, edges: Vec<SlippedEdge<D>>) -> Self {
        Self { slip: (!edges.is_empty()).then(|| Arc::new(Slip::new(edges))), ..self }
    }

    #[doc(hidden)]
    pub fn slipped_edges(&self) -> &[SlippedEdge<D>] {
        self.slip.as_ref().map_or(&[], |slip| slip.edges())
    }

    /// Their jump from one site to another.
    #[inline]
    pub(crate) fn slip_between(&self, from: Site<D>, to: Site<D>) -> Option<Vector> {
        let (slip, wrap) = (self.slip.as_ref()?, |site| self.wrap(site));
        Some(slip.between([from, to], self.periodicity.as_ref().map(|_| &wrap as _)))
    }

    /// The steps from the repeated cell to itself and to its images, up to `count` periods away.
    #[doc(hidden)]
    pub fn images(&self, count: i32) -> Vec<Site<D>> {
        let multiples = || (0..=2 * count).map(|n| if n % 2 == 0 { n / 2 } else { -(n + 1) / 2 });
        self.periods().iter().fold(vec![Site::ORIGIN], |steps, &period| {
            multiples().flat_map(|n| steps.iter().map(move |&step| step + period * n)).collect()
        })
    }

    /// Changes what one place holds: nothing for a vacancy, and a species for a solute. An interstitial
    /// takes a place of an [empty sublattice](Crystal::with_interstice). It must lie in the atomistic region.
    pub fn with_occupant(mut self, atom: AtomSite<D>, occupant: Option<Species>) -> Self {
        Arc::make_mut(&mut self.occupants).insert(atom, occupant);
        self
    }

    /// The places that were changed so, each with what it holds.
    pub fn occupants(&self) -> &BTreeMap<AtomSite<D>, Option<Species>> {
        &self.occupants
    }

    /// A cut that a coarse mesh must follow. A screw dislocation's can pass through any element.
    pub(crate) fn fitted_cut(&self) -> Option<&Cut> {
        self.cut().filter(|cut| cut.is_slit() || cut.has_edge_component())
    }

    pub(crate) fn slit(&self) -> Option<&Cut> {
        self.cut().filter(|cut| cut.is_slit())
    }

    /// Sets the estimated peak memory, in bytes, above which a mesh of this domain is refused.
    pub fn with_memory_limit(self, bytes: u64) -> Self {
        Self { memory_limit: bytes, ..self }
    }

    /// The periods, if any.
    pub fn periods(&self) -> &[Site<D>] {
        self.periodicity.as_ref().map_or(&[], |periodicity| &periodicity.periods)
    }

    /// The number of sites, without listing them: exact for a small domain, else from a sample.
    pub fn estimated_sites(&self) -> f64 {
        const SAMPLES: u32 = 4096;
        let Bounds { min, .. } = self.bounds;
        if self.bounds.volume() <= f64::from(SAMPLES) {
            return self.sites().count() as f64;
        }
        // Multiples of irrational numbers fill the box evenly and never lock onto the lattice.
        let strides = [2f64, 3.0, 5.0].map(f64::sqrt);
        let sample = |n: u32| {
            let fraction = |k: usize| (f64::from(n) * strides[k]).fract();
            min + Site(array::from_fn(|k| (fraction(k) * self.bounds.extent(k)) as i32))
        };
        let hits = (1..=SAMPLES).filter(|&n| self.holds(sample(n))).count();
        self.bounds.volume() * hits as f64 / f64::from(SAMPLES)
    }

    /// The image of `site` in the repeated cell.
    #[doc(hidden)]
    #[inline]
    pub fn wrap(&self, site: Site<D>) -> Site<D> {
        let Some(Periodicity { periods, frame, start }) = &self.periodicity else { return site };
        periods.iter().enumerate().fold(site, |wrapped, (axis, &period)| {
            let along = frame.numerator(axis, site) - start[axis];
            if (0..frame.denominator).contains(&along) {
                return wrapped;
            }
            wrapped - period * along.div_euclid(frame.denominator) as i32
        })
    }

    pub(crate) fn sites(&self) -> impl Iterator<Item = Site<D>> {
        self.bounds.sites().filter(|&site| self.holds(site))
    }

    pub(crate) fn check_scan(&self) -> Result<(), GeometryError> {
        if self.bounds.volume() > MAX_SCAN {
            return Err(GeometryError::Unbounded);
        }
        Ok(())
    }

    pub(crate) fn check_memory(
        &self,
        nodes: f64,
        bytes_per_node: f64,
    ) -> Result<(), GeometryError> {
        let bytes = nodes * bytes_per_node;
        if bytes > self.memory_limit as f64 {
            return Err(GeometryError::TooLarge { nodes, bytes, limit: self.memory_limit });
        }
        Ok(())
    }

    fn holds(&self, site: Site<D>) -> bool {
        self.shape.contains(site) && self.wrap(site) == site
    }
}

impl<const D: usize> Region<D> for Domain<D> {
    fn contains(&self, site: Site<D>) -> bool {
        self.shape.contains(self.wrap(site))
    }

    fn bounds(&self) -> Option<Bounds<D>> {
        Some(self.bounds)
    }
}

impl<const D: usize> Crystal<D> {
    /// A rough peak cost of a node while a model is assembled and relaxed.
    pub(crate) fn bytes_per_node(&self) -> f64 {
        ((400 * self.components() + 24 * self.bonds().len()) * self.sublattices().len()) as f64
    }

    /// The same on a coarse mesh, where every element has terms of its own.
    pub(crate) fn bytes_per_coarse_node(&self) -> f64 {
        self.bytes_per_node()
            + ((1..=D).product::<usize>() * (400 + 36 * self.bonds().len())) as f64
    }
}
