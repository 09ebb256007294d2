const GIB: f64 = (1u64 << 30) as f64;

/// Why a lattice, domain, mesh or field was refused.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum GeometryError {
    /// A length or other parameter is out of range.
    #[error("the {name} must be positive and finite, but is {value}")]
    NotPositive {
        /// What the parameter is.
        name: &'static str,
        /// Its value.
        value: f64,
    },
    /// Basis vectors or periods do not span their space.
    #[error("the {0} must be finite and linearly independent")]
    Degenerate(&'static str),
    /// The atoms of a unit cell make no crystal.
    #[error("the unit cell {0}")]
    BadCell(&'static str),
    /// A crystal has no sublattice of this number.
    #[error("the crystal has no sublattice {0}; they are numbered from 0")]
    NoSuchSublattice(usize),
    /// The interaction range holds no neighbour.
    #[error("the interaction range holds no neighbour; raise the cutoff or the number of shells")]
    NoNeighbours,
    /// The interaction range is too long to be meant.
    #[error("the interaction range holds more than {limit} neighbours; check the cutoff's units")]
    TooManyNeighbours {
        /// The most that a stencil may hold.
        limit: usize,
    },
    /// The axes of a projection are unusable.
    #[error("line {line:?} and x axis {x_axis:?} must be perpendicular and not zero")]
    BadOrientation {
        /// The direction of the columns.
        line: [i16; 3],
        /// The direction of the first axis.
        x_axis: [i16; 3],
    },
    /// A region that must be finite has no bounds, or bounds too wide to index.
    #[error("the region has no usable bounds; intersect it with a box or a ball")]
    Unbounded,
    /// The domain has no site.
    #[error("the domain holds no lattice site")]
    EmptyDomain,
    /// The problem would not fit in memory.
    #[error(
        "about {nodes:.3e} nodes would need about {:.2} GiB, and the limit is {:.2} GiB; \
         use a coarser mesh or raise the memory limit",
        *.bytes / GIB, *.limit as f64 / GIB
    )]
    TooLarge {
        /// The estimated number of nodes.
        nodes: f64,
        /// The estimated peak memory.
        bytes: f64,
        /// The limit, in bytes. See [`Domain::with_memory_limit`](crate::Domain::with_memory_limit).
        limit: u64,
    },
    /// An element of a mesh is invalid.
    #[error("element {element} {fault}")]
    BadElement {
        /// Its place in the list, from 0.
        element: usize,
        /// What is wrong with it.
        fault: MeshFault,
    },
    /// A mesh from your own elements cannot be periodic.
    #[error("a periodic domain needs a full or a graded mesh")]
    PeriodicCoarseMesh,
    /// Two meshes cannot exchange fields.
    #[error("the two meshes have different lattices, sublattices or numbers of components")]
    DifferentLattices,
    /// A field does not match its mesh.
    #[error("a field on this mesh has {expected} values, but got {found}")]
    WrongLength {
        /// The length that the mesh needs.
        expected: usize,
        /// The length of the slice.
        found: usize,
    },
    /// A field holds a NaN or an infinity.
    #[error("the field is not finite at site {site:?}")]
    NonFiniteField {
        /// The lattice coordinates of the node.
        site: Vec<i32>,
    },
}

/// What is wrong with an element.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum MeshFault {
    /// It has this many corners, and not one more than the dimension.
    #[error("has {0} corners, which is not one more than the dimension")]
    CornerCount(usize),
    /// This corner holds no atom.
    #[error("has the corner {0:?}, which is not in the domain")]
    OutsideDomain(Vec<i32>),
    /// It has no volume.
    #[error("is flat")]
    Flat,
    /// It overlaps this other element.
    #[error("overlaps element {0}")]
    Overlap(usize),
    /// This node lies on it without being a corner of it.
    #[error("has the hanging node {0:?} on its side")]
    HangingNode(Vec<i32>),
}

pub(crate) fn positive(name: &'static str, value: f64) -> Result<f64, GeometryError> {
    if value > 0.0 && value.is_finite() {
        Ok(value)
    } else {
        Err(GeometryError::NotPositive { name, value })
    }
}
