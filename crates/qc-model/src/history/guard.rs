//! Noticing, at every iteration, that a defect nears the interface.

use qc_lattice::{Element, Site, Vector, cells::Cells};

use crate::Problem;

/// In bonds: the change of a bond that a defect's approach causes, and elastic strain does not.
const ALARM: f64 = 0.3;

/// The bonds near the interface and beyond it, as they were in one state.
#[derive(Default)]
pub(super) struct Guard {
    /// The two free unknowns of one component of a bond, and their difference then.
    bonds: Vec<([Option<u32>; 2], f64)>,
    limit: f64,
}

impl Guard {
    /// It watches the atomistic region to this `depth`.
    pub fn new<const D: usize>(problem: &Problem<D>, corrections: &[f64], depth: f64) -> Self {
        let (mesh, inside) = (problem.mesh(), problem.mesh().mask(problem.atomistic()));
        let (images, mut interface) = (mesh.domain().images(1), Vec::<Vector>::new());
        for element in mesh.elements().filter(Element::is_canonical) {
            if element.nodes().iter().any(|&node| inside[node]) {
                let outer = element
                    .nodes()
                    .iter()
                    .filter(|&&node| !inside[node])
                    .map(|&node| mesh.sites()[node]);
                interface.extend(outer.flat_map(|site| {
                    images.iter().map(move |&image| mesh.lattice().position(site + image))
                }));
            }
        }
        let (cells, width, mut free) =
            (Cells::new(&interface, depth), mesh.unknowns_per_node(), 0..);
        let numbers: Vec<Option<u32>> = problem
            .boundary()
            .clamping()
            .flags()
            .iter()
            .map(|&held| if held { None } else { free.next() })
            .collect();
        let mut guard = Self { bonds: Vec::new(), limit: ALARM * mesh.crystal().bond_length() };
        for (node, &site) in mesh.sites().iter().enumerate() {
            if !inside[node] || cells.has_any_near(&mesh.lattice().position(site)) {
                let forward = Site::edges()
                    .filter(|&edge| edge > Site::ORIGIN && !mesh.is_parted(site, site + edge));
                for end in forward.filter_map(|edge| mesh.node(site + edge)) {
                    let pairs =
                        (0..width).map(|k| [node, end].map(|node| numbers[node * width + k]));
                    guard.bonds.extend(pairs.map(|pair| (pair, difference(pair, corrections))));
                }
            }
        }
        guard
    }

    pub fn is_alarmed(&self, corrections: &[f64]) -> bool {
        self.bonds
            .iter()
            .any(|&(pair, then)| (difference(pair, corrections) - then).abs() > self.limit)
    }
}

fn difference(pair: [Option<u32>; 2], corrections: &[f64]) -> f64 {
    let [from, to] =
        pair.map(|unknown| unknown.map_or(0.0, |unknown| corrections[unknown as usize]));
    to - from
}
