use std::{
    fmt,
    ops::{BitAnd, BitOr, Not, Sub},
    sync::Arc,
};

use rustc_hash::FxHashSet;

use crate::{Bounds, Site};

/// A set of lattice sites, known by a test and not by a list.
pub trait Region<const D: usize>: Send + Sync {
    /// Whether `site` belongs to the region.
    fn contains(&self, site: Site<D>) -> bool;

    /// Bounds that hold every site of the region. Domains need them; other uses do not.
    fn bounds(&self) -> Option<Bounds<D>> {
        None
    }

    /// The region itself, if it is a shape and so needs no wrapping.
    #[doc(hidden)]
    fn as_shape(&self) -> Option<&Shape<D>> {
        None
    }
}

/// Any [`Region`] behind one type, cheap to clone.
///
/// Shapes combine with `&`, `|`, `-` and `!`. [`Lattice`](crate::Lattice) makes boxes, half spaces
/// and balls.
///
/// ```
/// use qc_lattice::{Lattice, Region, Site, Vector};
///
/// let lattice = Lattice::square(1.0)?;
/// let ring = lattice.ball(Vector::zeros(), 5.0) - lattice.ball(Vector::zeros(), 2.0);
/// let arch = ring & lattice.half_space([0, 1], 0.0);
/// assert!(arch.contains(Site([3, 4])) && !arch.contains(Site([3, -4])));
/// # Ok::<(), qc_lattice::GeometryError>(())
/// ```
#[derive(Clone)]
pub struct Shape<const D: usize> {
    test: Arc<dyn Fn(Site<D>) -> bool + Send + Sync>,
    bounds: Option<Bounds<D>>,
    /// What `Debug` prints, so that a failed property test names its region.
    label: Arc<str>,
}

impl<const D: usize> Shape<D> {
    /// Wraps a region of your own.
    pub fn new<R: Region<D> + 'static>(region: R) -> Self {
        if let Some(shape) = region.as_shape() {
            return shape.clone();
        }
        Self::labelled(std::any::type_name::<R>(), region.bounds(), move |site| {
            region.contains(site)
        })
    }

    /// The sites for which `test` holds. It has no bounds.
    pub fn from_fn(test: impl Fn(Site<D>) -> bool + Send + Sync + 'static) -> Self {
        Self::labelled("predicate", None, test)
    }

    /// The sites of a list.
    pub fn from_sites(sites: impl IntoIterator<Item = Site<D>>) -> Self {
        let list: Vec<Site<D>> = sites.into_iter().collect();
        let label = match list.len() {
            0..=12 => format!("{list:?}"),
            count => format!("{count} listed sites"),
        };
        let bounds = Bounds::around(list.iter().copied());
        let set: FxHashSet<Site<D>> = list.into_iter().collect();
        Self::labelled(&label, Some(bounds), move |site| set.contains(&site))
    }

    /// Every site.
    pub fn everywhere() -> Self {
        Self::labelled("everywhere", None, |_| true)
    }

    /// No site.
    pub fn nowhere() -> Self {
        Self::labelled("nowhere", Some(Bounds::EMPTY), |_| false)
    }

    /// The sites within `layers` [`hops`](Site::hops) of `centre`: in two dimensions, a hexagon.
    pub fn layers(centre: Site<D>, layers: u32) -> Self {
        let bounds = Bounds {
            min: Site(centre.0.map(|n| n.saturating_sub_unsigned(layers))),
            max: Site(centre.0.map(|n| n.saturating_add_unsigned(layers))),
        };
        let label = format!("{layers} layers around {centre:?}");
        Self::labelled(&label, Some(bounds), move |site| (site - centre).hops() <= layers)
    }

    pub(crate) fn labelled(
        label: &str,
        bounds: Option<Bounds<D>>,
        test: impl Fn(Site<D>) -> bool + Send + Sync + 'static,
    ) -> Self {
        Self { test: Arc::new(test), bounds, label: label.into() }
    }
}

impl<const D: usize> Region<D> for Shape<D> {
    fn contains(&self, site: Site<D>) -> bool {
        (self.test)(site)
    }

    fn bounds(&self) -> Option<Bounds<D>> {
        self.bounds
    }

    fn as_shape(&self) -> Option<&Self> {
        Some(self)
    }
}

impl<const D: usize> fmt::Debug for Shape<D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.label)
    }
}

impl<const D: usize> BitAnd for Shape<D> {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        let bounds = self.bounds.into_iter().chain(other.bounds).reduce(Bounds::overlap);
        let label = format!("({self:?} & {other:?})");
        Self::labelled(&label, bounds, move |site| self.contains(site) && other.contains(site))
    }
}

impl<const D: usize> BitOr for Shape<D> {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        let bounds = self.bounds.zip(other.bounds).map(|(a, b)| a.hull(b));
        let label = format!("({self:?} | {other:?})");
        Self::labelled(&label, bounds, move |site| self.contains(site) || other.contains(site))
    }
}

impl<const D: usize> Not for Shape<D> {
    type Output = Self;

    fn not(self) -> Self {
        Self::labelled(&format!("!{self:?}"), None, move |site| !self.contains(site))
    }
}

impl<const D: usize> Sub for Shape<D> {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self.bitand(!other)
    }
}
