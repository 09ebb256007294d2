use qc_core::EvalError;
use qc_lattice::GeometryError;
use qc_potential::PotentialError;

/// Why a model could not be assembled.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ModelError {
    /// A term needs the displacement of a site that is not a node.
    #[error(
        "site {site:?} is needed, but is not a node: either it lies outside the body, or this scheme \
         needs the mesh fully refined wherever atoms are treated singly, and one interaction range beyond"
    )]
    NotANode {
        /// Its lattice coordinates.
        site: Vec<i32>,
    },
    /// The elements near the atomistic region are not the canonical ones.
    #[error("the elements at site {site:?} must be those of the canonical triangulation")]
    NotCanonical {
        /// Its lattice coordinates.
        site: Vec<i32>,
    },
    /// A blending width is negative or not finite.
    #[error("the width of a blend cannot be {0}")]
    BlendWidth(f64),
    /// A list of weights does not fit the mesh.
    #[error("expected {expected} weights, one per node, but got {found}")]
    WeightCount {
        /// The number of nodes.
        expected: usize,
        /// The length of the list.
        found: usize,
    },
    /// A cluster's radius is negative, not finite, or absurdly large.
    #[error("the radius of a cluster cannot be {0}")]
    ClusterRadius(f64),
    /// The equations for the clusters' weights could not be solved.
    #[error("no weights of these clusters sum the hat functions; take a smaller radius")]
    ClusterWeights,
    /// A screw dislocation was put in a crystal that cannot hold one.
    #[error(
        "a screw dislocation needs a projected crystal with three components and one atom on a site, and a Burgers vector that is a period of its columns"
    )]
    BadScrew,
    /// Fixed bonds cannot follow the slip of an edge dislocation.
    #[error(
        "an edge component gives atoms new neighbours, which fixed bonds cannot follow; use a potential \
         with a cutoff, and a method such as atomistic, bqce or bgfc"
    )]
    FixedBondsOnCut,
    /// The slip of an edge dislocation would turn an element inside out.
    #[error(
        "the elements of this mesh do not follow the glide plane; a graded mesh does, on a plane of low index"
    )]
    ElementOnCut,
    /// A weight or a coefficient is NaN or infinite.
    #[error("a weight or coefficient at site {site:?} is not finite")]
    NonFiniteTerm {
        /// The lattice coordinates of the term's site.
        site: Vec<i32>,
    },
    /// A bond or an element comes from another crystal or mesh.
    #[error("a term names a bond or an element that this mesh does not have")]
    ForeignTerm,
    /// The scheme weighs bonds singly, which a many-body potential does not allow.
    #[error(
        "this scheme weighs single bonds, so it needs a pair potential; \
         for a many-body one use a site-based, force-based or blended scheme, such as qcf or bgfc"
    )]
    NeedsPairPotential,
    /// The scheme would have ghost forces with this interaction range.
    #[error(
        "{scheme} is inconsistent with this interaction range: bond {offset:?} spans {hops} \
         nearest-neighbour steps, and it allows {limit}"
    )]
    RangeTooLong {
        /// The scheme's name.
        scheme: &'static str,
        /// The lattice coordinates of the longest bond.
        offset: Vec<i32>,
        /// How many steps that bond spans.
        hops: u32,
        /// How many the scheme allows.
        limit: u32,
    },
    /// The potential is not finite in the undeformed crystal.
    #[error("the potential is not finite in the undeformed crystal")]
    UndefinedPotential,
    /// Neighbours cannot be searched for without a cutoff.
    #[error("this needs a potential with a cutoff; `Tapered` gives one to any pair potential")]
    NeedsCutoff,
    /// A loading deforms a periodic direction.
    #[error(
        "the loading changes the period {period:?}, which a periodic displacement cannot do; \
         in Rust, `Model::strained` deforms a periodic cell"
    )]
    LoadedPeriod {
        /// The period's lattice coordinates.
        period: Vec<i32>,
    },
    /// The scheme or the choice of neighbours needs fixed bonds, and this model has none.
    #[error(
        "a site potential, several atoms on a site and solutes all need deformed neighbours, and a scheme that \
         takes whole sites and elements, such as atomistic, qce, qcf, bqce, bqcf or bgfc"
    )]
    NoFixedBonds,
    /// A vacancy or a solute lies where the crystal is taken to be perfect.
    #[error(
        "the vacancy or solute at site {site:?} must lie in the body's atomistic region, \
         at least one lattice step from its edge"
    )]
    OccupantInContinuum {
        /// Its lattice coordinates.
        site: Vec<i32>,
    },
    /// The potential does not suit the crystal.
    #[error(transparent)]
    Potential(#[from] PotentialError),
    /// The geometry was refused.
    #[error(transparent)]
    Geometry(#[from] GeometryError),
    /// An evaluation failed.
    #[error(transparent)]
    Eval(#[from] EvalError),
}
