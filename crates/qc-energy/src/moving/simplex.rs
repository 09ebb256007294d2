//! Weighted elements, laid out for the kernels.

use std::array;

use qc_lattice::{Element, Matrix, Mesh, Vector};

use crate::transfer::Window;

const MOST_CHUNKS: usize = 128;

/// An element as the kernels see it.
#[derive(Clone)]
pub(crate) struct Simplex {
    pub(super) nodes: [u32; 4],
    /// The Cartesian gradients of the hat functions of all corners but the first.
    pub(super) hats: [Vector; 3],
    /// The gradient of what undoes a dislocation's jump, if it crosses one.
    pub(super) slip: Option<Box<Matrix>>,
    /// The sites that it counts for.
    pub(super) sites: f64,
}

impl Simplex {
    pub fn new<const D: usize>(mesh: &Mesh<D>, element: &Element<D>, weight: f64) -> Self {
        let slip =
            Some(mesh.jump_gradient(element)).filter(|slip| *slip != Matrix::zeros()).map(Box::new);
        let element = mesh.unslipped(element, 0).unwrap_or(*element);
        let (nodes, mut hats) = (element.nodes(), [Vector::zeros(); 3]);
        hats.iter_mut()
            .zip(element.gradients(mesh.lattice()).skip(1))
            .for_each(|(ours, hat)| *ours = hat);
        let nodes = array::from_fn(|k| nodes[k.min(D)] as u32);
        Self { nodes, hats, slip, sites: weight * element.sites() }
    }
}

/// Elements in the numbering of a window of nodes.
pub(super) struct Chunk {
    pub window: Window,
    pub first: usize,
    pub simplices: Vec<Simplex>,
}

impl Chunk {
    /// Chunks of at least this many elements, where there are enough.
    pub fn all(simplices: &[Simplex], least: usize) -> Vec<Self> {
        let size = least.max(simplices.len() / MOST_CHUNKS);
        let chunk = |(simplices, first): (&[Simplex], usize)| {
            let window = Window::around(simplices.iter().flat_map(|simplex| simplex.nodes));
            let local = |simplex: &Simplex| Simplex {
                nodes: simplex.nodes.map(|node| window.local(node)),
                ..simplex.clone()
            };
            Self { simplices: simplices.iter().map(local).collect(), window, first }
        };
        simplices.chunks(size).zip((0..).step_by(size)).map(chunk).collect()
    }
}
