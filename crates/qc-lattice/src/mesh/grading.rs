//! Choosing the nodes of a graded mesh.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{faces, fitting, periodic, slit};
use crate::{
    Bounds, Crystal, Domain, Element, GeometryError, Lattice, Mesh, Region, Shape, Site,
    cells::Cells, error::positive,
};

/// Each level is at least this many of its own steps thick, which keeps elements well shaped.
const LEAST_THICKNESS: f64 = 2.0;
/// The coarsest step is at most this fraction of the domain's narrowest extent.
const COARSEST_FRACTION: f64 = 1.0 / 6.0;

/// How a mesh coarsens away from a fully refined region.
///
/// At a distance d from the region, nodes are about (1 + d/R)^p lattice steps apart, rounded to a
/// power of two. With R the region's radius and p = 1.5, that is the best grading for a point
/// defect in two dimensions.
#[derive(Clone, Debug)]
pub struct Grading<const D: usize> {
    margin: f64,
    radius: f64,
    power: f64,
    coarsest: u32,
    anchor: Site<D>,
    extra: Vec<Site<D>>,
    faces: Vec<Shape<D>>,
}

impl<const D: usize> Grading<D> {
    /// Coarsens with the Cartesian length scale R = `radius`.
    pub fn new(radius: f64) -> Self {
        Self {
            margin: 0.0,
            radius,
            power: 1.5,
            coarsest: u32::MAX,
            anchor: Site::ORIGIN,
            extra: Vec::new(),
            faces: Vec::new(),
        }
    }

    /// Also keeps every site within at least this distance of the region, as the couplings need.
    pub fn margin(self, distance: f64) -> Self {
        Self { margin: if distance < self.margin { self.margin } else { distance }, ..self }
    }

    /// Sets the power p. Default 1.5.
    pub fn power(self, power: f64) -> Self {
        Self { power, ..self }
    }

    /// Stops coarsening at this many lattice steps between nodes.
    pub fn coarsest(self, steps: u32) -> Self {
        Self { coarsest: steps, ..self }
    }

    /// Sets the site that all the coarser lattices share. By default it is the origin.
    ///
    /// The mesh moves with a body if the anchor, the refined region, the domain and the domain's
    /// bounds all move by the same lattice vector.
    pub fn anchor(self, anchor: Site<D>) -> Self {
        Self { anchor, ..self }
    }

    /// Also moves nodes onto the outermost sites of a region, as far as that leaves elements well shaped. An element
    /// that straddles the face of a clamp would let clamped atoms move.
    pub fn fitted_to(mut self, region: impl Region<D> + 'static) -> Self {
        self.faces.push(Shape::new(region));
        self
    }

    /// Adds nodes that halve the edges of these elements.
    pub fn split<'a>(mut self, elements: impl IntoIterator<Item = &'a Element<D>>) -> Self {
        for element in elements {
            for [a, b] in element.edges().filter(|[a, b]| (*b - *a).hops() > 1) {
                // Staying on the ladder of coarser lattices keeps the elements well shaped.
                let step = 1 << ((b - a).hops() / 2).ilog2();
                let anchor = self.anchor_near_origin(step);
                let sum = (a - anchor) + (b - anchor);
                self.extra
                    .push(anchor + Site(sum.0.map(|n| (n + step).div_euclid(2 * step))) * step);
            }
        }
        self
    }

    /// A site of the lattice with this step, from which differences cannot overflow.
    fn anchor_near_origin(&self, step: i32) -> Site<D> {
        Site(self.anchor.0.map(|n| n.rem_euclid(step)))
    }

    /// The distance up to which nodes are `step` apart, given that of the finer level.
    fn reach(&self, step: i32, finer: f64, spacing: f64) -> f64 {
        let halfway_to_next = f64::from(step) * 2f64.sqrt();
        let wanted = self.radius * (halfway_to_next.powf(1.0 / self.power) - 1.0);
        wanted.max(if step == 1 {
            self.margin
        } else {
            finer + LEAST_THICKNESS * f64::from(step) * spacing
        })
    }

    /// The nodes and the sites just outside the domain, coarse ones first, and the coarsest step.
    fn points(
        &self,
        crystal: &Crystal<D>,
        domain: &Domain<D>,
        refined: &dyn Region<D>,
    ) -> Result<(Vec<Site<D>>, i32), GeometryError> {
        let (lattice, bounds) =
            (crystal.lattice(), domain.bounds().ok_or(GeometryError::Unbounded)?);
        let scanned = refined.bounds().unwrap_or(bounds).overlap(bounds.padded(1));
        domain.check_memory(scanned.volume() / (1 << D) as f64, crystal.bytes_per_coarse_node())?;
        let is_refined = |site| domain.wrap(site) == site && refined.contains(site);
        let core: Vec<Site<D>> = scanned.sites().filter(|&site| is_refined(site)).collect();
        let is_on_edge = |&&site: &&Site<D>| Site::edges().any(|edge| !is_refined(site + edge));
        let images = domain.images(1);
        let edge: Vec<Site<D>> = (core.iter().filter(is_on_edge))
            .flat_map(|&site| images.iter().map(move |&image| site + image))
            .collect();
        let periods = domain.periods().iter().map(|period| f64::from(period.hops()));
        let narrowest =
            (0..D).map(|axis| bounds.extent(axis)).chain(periods).fold(f64::INFINITY, f64::min);
        let coarsest =
            1 << (self.coarsest.min((COARSEST_FRACTION * narrowest) as u32)).max(1).ilog2();
        let anchor = self.anchor_near_origin(coarsest);

        let extra = self.extra.iter().map(|&site| domain.wrap(site));
        let mut points: FxHashSet<Site<D>> = core.into_iter().chain(extra).collect();
        let (mut step, mut reach) = (1, 0.0);
        loop {
            reach = self.reach(step, reach, lattice.spacing());
            let mut window = bounds.padded(2 * step);
            if step < coarsest {
                window = window.overlap(Bounds::around(edge.iter().copied()).grown(lattice, reach));
            }
            let grid = Bounds {
                min: Site((window.min - anchor).0.map(|n| n.div_euclid(step))),
                max: Site((window.max - anchor).0.map(|n| n.div_euclid(step))),
            };
            domain.check_memory(
                points.len() as f64 + grid.volume() / (1 << D) as f64,
                crystal.bytes_per_coarse_node(),
            )?;
            let multiples = grid.sites().map(|site| anchor + site * step);
            let near = (step < coarsest).then(|| thinned(lattice, &edge, reach, step, anchor));
            let level = multiples.filter(|&site| {
                near.as_ref().is_none_or(|near| near.has_any_near(&lattice.position(site)))
                    && periodic::holds(domain, site, step)
            });
            match domain.fitted_cut().map(|cut| slit::Faces::new(cut, lattice)) {
                Some(faces) => points.extend(level.flat_map(|site| faces.replace(site, step))),
                None => points.extend(level),
            }
            if step == coarsest {
                break;
            }
            step *= 2;
        }
        let mut points: Vec<Site<D>> =
            points.into_iter().filter(|&site| bounds.padded(3 * coarsest).holds(site)).collect();
        points.sort_by_key(|&site| {
            (
                std::cmp::Reverse(
                    (site - anchor).0.iter().fold(coarsest, |bits, n| bits | n).trailing_zeros(),
                ),
                site,
            )
        });
        Ok((points, coarsest))
    }
}

/// What tests whether a place is within `reach` of some sites. On a coarse level, one of them stands for all
/// those that are much closer than a `step`.
fn thinned<const D: usize>(
    lattice: &Lattice<D>,
    sites: &[Site<D>],
    reach: f64,
    step: i32,
    anchor: Site<D>,
) -> Cells {
    let cell = (step / 2).max(1);
    let thinned: FxHashMap<[i32; D], Site<D>> =
        sites.iter().map(|&site| ((site - anchor).0.map(|n| n.div_euclid(cell)), site)).collect();
    let targets: Vec<_> = thinned.into_values().map(|site| lattice.position(site)).collect();
    Cells::new(&targets, reach * (1.0 + 1e-9))
}

impl<const D: usize> Mesh<D> {
    /// A mesh that is canonical in and around a region, and coarser further out.
    ///
    /// Its cost follows its nodes, and not the sites of the domain. Coarse nodes near the domain's
    /// surface are moved onto it, as far as that leaves elements well shaped. Holes should lie in
    /// the refined region.
    #[inline(never)]
    pub fn graded(
        crystal: &Crystal<D>,
        domain: &Domain<D>,
        refined: &dyn Region<D>,
        grading: &Grading<D>,
    ) -> Result<Self, GeometryError> {
        positive("grading's radius", grading.radius)?;
        positive("grading's power", grading.power)?;
        positive("grading's margin", grading.margin + f64::MIN_POSITIVE)?;
        let (mut points, coarsest) = grading.points(crystal, domain, refined)?;
        domain.check_memory(points.len() as f64, crystal.bytes_per_coarse_node())?;
        let simplices = periodic::triangulate(&points, domain, coarsest)?;
        let simplices = fitting::fit(&mut points, simplices, domain, crystal.lattice());
        faces::fit(&mut points, &simplices, &grading.faces, domain, crystal.lattice());
        let atoms =
            points.iter().copied().filter(|&site| refined.contains(site) && domain.contains(site));
        let mut corners: Vec<_> =
            simplices.iter().map(|simplex| simplex.map(|corner| corner.among(&points))).collect();
        if let Some(cut) = domain.fitted_cut().filter(|_| D == 2) {
            slit::straighten(cut, crystal.lattice(), &mut corners);
            slit::trim(cut, crystal.lattice(), &mut corners);
        }
        if let Some(slit) = domain.slit() {
            corners.retain(|corners| !slit::parts(slit, crystal.lattice(), corners));
        }
        // In the order of the nodes, neighbouring elements are evaluated together.
        corners.sort_by_cached_key(|corners| corners.iter().min().copied());
        let mesh = Self::assemble(crystal, domain, &corners, atoms)?;
        if D == 2 && !domain.slipped_edges().is_empty() {
            mesh.mended(&mut corners, refined)
        } else {
            Ok(mesh)
        }
    }
}
