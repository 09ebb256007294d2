use std::collections::BTreeSet;

use qc_lattice::{Bounds, Element, Mesh, Region, Shape, Site};
use rustc_hash::FxHashMap;

use crate::{Difference, ModelError, Scheme, Terms};

/// Shapeev's consistent coupling (arXiv 1010.0512), for pair potentials in two dimensions.
///
/// The triangles with no atomistic corner are the continuum. A bond that does not lie wholly inside
/// it is taken exactly, and the triangles that it crosses give up that part of their weight. There
/// is no ghost force, whatever the interaction range.
///
/// It is not consistent in space, so there it does not compile:
///
/// ```compile_fail,E0277
/// fn in_space(_: &dyn qc_energy::Scheme<3>) {}
/// in_space(&qc_energy::Shapeev::new(qc_lattice::Shape::nowhere()));
/// ```
#[derive(Clone, Debug)]
pub struct Shapeev {
    atomistic: Shape<2>,
}

/// The part of a bond from the origin that lies in one canonical triangle.
struct Crossing {
    triangle: Triangle,
    fraction: f64,
}

#[derive(Clone, Copy)]
struct Triangle {
    /// The lowest corner of its cell.
    base: Site<2>,
    /// The axis along which its second corner lies from there.
    axis: usize,
}

impl Triangle {
    fn corners(self, shift: Site<2>) -> [Site<2>; 3] {
        [Site::ORIGIN, Site::unit(self.axis), Site([1, 1])].map(|step| shift + self.base + step)
    }
}

/// Clips in integers: the bond is cut into equal pieces that no edge can cross.
fn crossings(Site([p, q]): Site<2>) -> Vec<Crossing> {
    let pieces: i64 = [p, q, p - q].iter().map(|&n| i64::from(n.abs().max(1))).product();
    let mut counts: Vec<(Triangle, u32)> = Vec::new();
    // Each piece's middle is nudged to both sides, so a piece along an edge counts half in each.
    let scale = 16 * pieces;
    for (piece, side) in (0..pieces).flat_map(|piece| [(piece, -1), (piece, 1)]) {
        let [x, y] =
            [(p, 1), (q, 2)].map(|(n, nudge)| 8 * (2 * piece + 1) * i64::from(n) + side * nudge);
        let base = Site([x, y].map(|n| n.div_euclid(scale) as i32));
        let axis = usize::from(y.rem_euclid(scale) > x.rem_euclid(scale));
        match counts.iter_mut().find(|(known, _)| (known.base, known.axis) == (base, axis)) {
            Some((_, count)) => *count += 1,
            None => counts.push((Triangle { base, axis }, 1)),
        }
    }
    let crossing =
        |(triangle, count)| Crossing { triangle, fraction: f64::from(count) / (2 * pieces) as f64 };
    counts.into_iter().map(crossing).collect()
}

impl Shapeev {
    /// The scheme with this atomistic region.
    pub fn new(atomistic: impl Region<2> + 'static) -> Self {
        Self { atomistic: Shape::new(atomistic) }
    }

    /// The sites, atoms or not, whose bonds can reach a triangle with an atomistic corner.
    fn surroundings(mesh: &Mesh<2>, atomistic: &[bool]) -> BTreeSet<Site<2>> {
        let mut sites: BTreeSet<Site<2>> =
            mesh.sites().iter().zip(atomistic).filter(|(_, a)| **a).map(|(&s, _)| s).collect();
        let mut front: Vec<Site<2>> = sites.iter().copied().collect();
        for _ in 0..=mesh.crystal().hops() {
            let around = front.iter().flat_map(|&site| Site::edges().map(move |edge| site + edge));
            let images = around.map(|site| mesh.node(site).map_or(site, |node| mesh.sites()[node]));
            front = images.filter(|&site| sites.insert(site)).collect();
        }
        sites
    }
}

impl Scheme<2> for Shapeev {
    fn interpolates(&self) -> bool {
        false
    }

    fn describe(&self, terms: &mut Terms<'_, 2>) -> Result<(), ModelError> {
        let mesh = terms.mesh();
        let (bonds, atomistic) = (mesh.crystal().forward_bonds(), mesh.mask(&self.atomistic));
        let is_atomistic = |site| {
            mesh.node(site).map_or_else(|| self.atomistic.contains(site), |node| atomistic[node])
        };
        let paths: Vec<_> = bonds.iter().map(|bond| crossings(bond.offset())).collect();
        // For each continuum triangle, by its sorted nodes, how much of each bond is taken exactly.
        let mut taken: FxHashMap<[usize; 3], Vec<f64>> = FxHashMap::default();
        for site in Self::surroundings(mesh, &atomistic) {
            for (k, (bond, path)) in bonds.iter().zip(&paths).enumerate() {
                let is_continuum = |crossing: &&Crossing| {
                    !crossing.triangle.corners(site).into_iter().any(is_atomistic)
                };
                if path.iter().all(|crossing| is_continuum(&crossing)) {
                    continue;
                }
                if mesh.domain().contains(site) {
                    terms.bond(site, bond, 1.0, &Difference::exact(bond.offset()))?;
                }
                for crossing in path.iter().filter(is_continuum) {
                    if let Some(nodes) = nodes_at(mesh, crossing.triangle.corners(site))? {
                        taken.entry(nodes).or_insert_with(|| vec![0.0; bonds.len()])[k] +=
                            crossing.fraction;
                    }
                }
            }
        }
        for element in
            mesh.elements().filter(|element| !element.nodes().iter().any(|&node| atomistic[node]))
        {
            let mut nodes = [0, 1, 2].map(|k| element.nodes()[k]);
            nodes.sort_unstable();
            let taken = taken.remove(&nodes);
            terms.element_bonds(&element, |bond| {
                taken
                    .as_ref()
                    .map_or(1.0, |taken| 1.0 - taken[bond.index() - bonds.len()] / element.sites())
            })?;
        }
        match taken.into_keys().min() {
            Some([node, ..]) => {
                Err(ModelError::NotCanonical { site: mesh.sites()[node].0.to_vec() })
            }
            None => self.describe_new_bonds(terms, &atomistic),
        }
    }
}

impl Shapeev {
    /// The same rule for bonds beyond the stencil, which may reach into coarse triangles.
    fn describe_new_bonds(
        &self,
        terms: &mut Terms<'_, 2>,
        atomistic: &[bool],
    ) -> Result<(), ModelError> {
        let (mesh, region, flags) =
            (terms.mesh().clone(), self.atomistic.clone(), atomistic.to_vec());
        let is_atomistic = Shape::from_fn(move |site| {
            mesh.node(site).map_or_else(|| region.contains(site), |node| flags[node])
        });
        let is_exact = |region: Shape<2>| {
            move |site: Site<2>, step: Site<2>| {
                let touches = |crossing: &Crossing| {
                    crossing
                        .triangle
                        .corners(site)
                        .into_iter()
                        .any(|corner| region.contains(corner))
                };
                region.contains(site)
                    || region.contains(site + step)
                    || crossings(step).iter().any(touches)
            }
        };
        let (mesh, region) = (terms.mesh(), is_atomistic.clone());
        let corners = Shape::from_fn(move |site| {
            region.contains(site) || Site::edges().any(|edge| region.contains(site + edge))
        });
        terms.new_bonds(&corners, is_exact(is_atomistic.clone()))?;

        let sites = mesh.sites().iter().copied().filter(|&site| corners.contains(site));
        let near = mesh.domain().periods().is_empty().then(|| Bounds::around(sites));
        let is_exact = is_exact(is_atomistic);
        let continuum = mesh.elements().filter(|e| !e.nodes().iter().any(|&node| atomistic[node]));
        terms.new_element_bonds(continuum, move |element, step| {
            // A bond that is taken from the triangle starts within a step of both it and the region.
            let boxes = [Some(Bounds::around(element.corners().iter().copied())), near];
            let limit =
                |pick: fn(i32, i32) -> i32, end: &dyn Fn(&Bounds<2>, usize) -> i32| {
                    Site([0, 1].map(|k| {
                        boxes.iter().flatten().map(|b| end(b, k)).reduce(pick).unwrap_or(0)
                    }))
                };
            let starts = Bounds {
                min: limit(i32::max, &|b, k| b.min.0[k] - step.0[k].max(0)),
                max: limit(i32::min, &|b, k| b.max.0[k] - step.0[k].min(0)),
            };
            let parts = starts.sites().map(|site| (site, part_inside(element, site, step)));
            let taken = parts.filter(|&(site, part)| part > 0.0 && is_exact(site, step));
            1.0 - taken.map(|(_, part)| part).sum::<f64>() / element.sites()
        })
    }
}

/// The fraction of a bond that lies in a triangle, counting half along an edge.
fn part_inside(triangle: &Element<2>, site: Site<2>, step: Site<2>) -> f64 {
    let (mut enters, mut leaves, mut share) = (0.0, 1.0, 1.0);
    for (from, to) in triangle.weights_at(site).zip(triangle.weights_at(site + step)) {
        match (from, to) {
            (0.0, 0.0) => share = 0.5,
            (..=0.0, ..=0.0) => return 0.0,
            (..0.0, _) => enters = f64::max(enters, from / (from - to)),
            (_, ..0.0) => leaves = f64::min(leaves, from / (from - to)),
            _ => {}
        }
    }
    share * (leaves - enters).max(0.0)
}

/// The sorted nodes of a triangle, or `None` if it is not all in the domain.
fn nodes_at(mesh: &Mesh<2>, corners: [Site<2>; 3]) -> Result<Option<[usize; 3]>, ModelError> {
    let is_parted = corners[1..].iter().any(|&site| mesh.is_parted(corners[0], site));
    if is_parted || !corners.iter().all(|&site| mesh.domain().contains(site)) {
        return Ok(None);
    }
    let mut nodes = [0; 3];
    for (node, site) in nodes.iter_mut().zip(corners) {
        *node = mesh.node(site).ok_or_else(|| ModelError::NotANode { site: site.0.to_vec() })?;
    }
    nodes.sort_unstable();
    Ok(Some(nodes))
}
